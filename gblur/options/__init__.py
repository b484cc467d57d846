"""The options: one field for each long option of the command, under the same name.

Start with `fields.py`. The command and the Python interface both hand over their values unchecked.
`building.py` parses each value once, and `rules.py` checks that the options go together.
"""

from gblur.options.building import blur_options, run_options
from gblur.options.declaration import Affects
from gblur.options.fields import (
    DEFAULT_CONFIDENCE,
    DEFAULT_MAX_PIXELS,
    DEFAULT_SIGMA,
    SHAPE_OPTIONS,
    BlurOptions,
    Pixels,
    RunOptions,
)

__all__ = [
    "DEFAULT_CONFIDENCE",
    "DEFAULT_MAX_PIXELS",
    "DEFAULT_SIGMA",
    "SHAPE_OPTIONS",
    "Affects",
    "BlurOptions",
    "Pixels",
    "RunOptions",
    "blur_options",
    "run_options",
]
