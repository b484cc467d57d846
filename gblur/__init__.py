"""An exact Gaussian blur in linear light.

`blur`, `blur_file`, `GblurError` and `__version__` are the whole public interface.
"""

from typing import TYPE_CHECKING

from gblur.errors import GblurError

__version__ = "0.1.0"
__all__ = ["GblurError", "__version__", "blur", "blur_file"]

if TYPE_CHECKING:
    from gblur.api import blur, blur_file
else:
    # The command starts by importing this package, and must handle Ctrl-C before Pillow loads.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'gblur' has no attribute {name!r}")
        from gblur import api

        return globals().setdefault(name, getattr(api, name))

    def __dir__() -> list[str]:
        return __all__
