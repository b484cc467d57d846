"""Files that other programs keep beside a picture, and read along with it.

gblur neither copies nor deletes them. It says when one of them matters.
"""

import os

from gblur.errors import Doubt, Notice
from gblur.files.pipes import STREAM

# GDAL's names for them (gdal.org, "GTiff"). A star is the picture's whole name.
_SHARP_COPIES = "*.ovr", "*.rrd", "*.aux", ".rrd", ".aux"
_NEEDED = {
    "*.msk": "which pixels have no data",
    "*.aux.xml": "its position, no-data value or statistics",
    ".prj": "its map projection",
    ".tab": "its position on the map",
    ".wld": "its position on the map",
}


def any_in(folder: str) -> bool:
    """Tell whether a folder may hold sidecars. For many files, that is quicker than asking each."""
    endings = tuple(pattern.removeprefix("*") for pattern in (*_SHARP_COPIES, *_NEEDED))
    try:
        return any(name.lower().endswith((*endings, "w")) for name in os.listdir(folder or "."))
    except OSError as error:
        return not isinstance(error, FileNotFoundError)


def tell(source: str, target: str, notice: Notice) -> None:
    """Name the sidecars that keep an output looking sharp, and those that it lacks."""
    for pattern in _SHARP_COPIES:
        if path := _beside(target, pattern):
            copy = "a sharp copy, which viewers show when zoomed out"
            notice(Doubt(f"{path} may hold {copy}; delete it"))
    for pattern, what in _NEEDED.items():
        path = _beside(source, pattern)
        if path and pattern == "*.msk":
            notice(f"{path} says {what}; it was not read, so those pixels were blurred in")
        elif path and not _beside(target, pattern):
            notice(f"{path} holds {what}, which the output lacks; copy it under the new name")
    if (path := _world_file(source)) and not _world_file(target):
        what = _NEEDED[".wld"]
        notice(f"{path} holds {what}, which the output lacks; copy it under the new name")


def _world_file(picture: str) -> str | None:
    """map.tif may have map.tfw or map.tifw."""
    letters = os.path.splitext(picture)[1][1:].lower()
    short = letters[:1] + letters[-1:]
    return _beside(picture, f".{short}w") or _beside(picture, f".{letters}w")


def _beside(picture: str, pattern: str) -> str | None:
    if picture == STREAM:
        return None
    stem = picture if pattern.startswith("*") else os.path.splitext(picture)[0]
    ending = pattern.removeprefix("*")
    path = stem + (ending.upper() if picture[-3:].isupper() else ending)
    # On Windows, NUL.ovr exists, and is the device.
    return path if os.access(path, os.F_OK) and os.path.isfile(path) else None
