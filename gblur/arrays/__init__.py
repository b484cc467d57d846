"""Pillow images and NumPy arrays as frames, and back: the work behind `gblur.blur`."""
