"""What a picture is in memory: frames, their bands of rows, and their metadata."""
