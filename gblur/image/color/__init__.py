"""What stored values mean: transfer curves, ICC profiles, and conversion to sRGB."""
