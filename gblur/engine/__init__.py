"""The engine, which blurs a frame strip by strip, on threads, in the C core or else in NumPy."""
