"""What a picture is in memory: frames, their strips of rows, and their metadata."""
