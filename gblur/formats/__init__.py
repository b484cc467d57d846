"""Files to pictures and back: the only part of gblur that knows file formats.

Each format has a module with `read` and `write`, imported when it is first needed. Both get a
file that can seek. `read` parses the headers, and leaves the pixels to its frames' strips.
"""

from gblur.formats.access import pillow_limit, read, write

__all__ = ["pillow_limit", "read", "write"]
