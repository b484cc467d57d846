"""A blur's error against a reference, in figures and pictures, and its kernel's weights."""
