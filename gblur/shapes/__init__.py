"""Where to blur: shapes, mask pictures, and drawing them.

A user gives an `Annotation`. `placing.py` turns that into a `Shape` on a frame, and `drawing.py`
draws the shapes and the mask together.
"""

from gblur.shapes.shape import Ellipse, Length, Shape

__all__ = ["Ellipse", "Length", "Shape"]
