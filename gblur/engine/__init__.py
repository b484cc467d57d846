"""Takes strips of rows through a blur, on threads, in the C core or else in NumPy."""
