"""The command: its options, and its side of the terminal."""
