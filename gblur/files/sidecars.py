"""Files that other programs keep beside a picture, and read along with it.

gblur neither copies nor deletes them. It says when one of them matters.
"""

import os
from collections.abc import Iterator
from functools import cache
from itertools import islice

from gblur.files.pipes import STREAM
from gblur.notices import Kind, Notice

# GDAL's names for them (gdal.org, "GTiff"). A star is the picture's whole name.
_SHARP_COPIES = "*.ovr", "*.rrd", "*.aux", ".rrd", ".aux"
_NEEDED = {
    "*.msk": "which pixels have no data",
    "*.aux.xml": "its position, no-data value or statistics",
    ".prj": "its map projection",
    ".tab": "its position on the map",
    ".wld": "its position on the map",
}
_ENDINGS = (*(pattern.removeprefix("*") for pattern in (*_SHARP_COPIES, *_NEEDED)), "w")
_NAMES_PER_PICTURE = 2000  # listing more would take longer than blurring a small one


class Sidecars:
    """Finds them for so many pictures. Like GDAL, it takes a name in any letter case."""

    def __init__(self, pictures: int) -> None:
        self._most_names = _NAMES_PER_PICTURE * pictures
        self._candidates_in = cache(self._list)

    def _list(self, folder: str) -> dict[str, str] | None:
        """Return the names that may be sidecars, by their lower case. None if there is no list."""
        try:
            with os.scandir(folder or ".") as entries:
                names = [entry.name for entry in islice(entries, self._most_names)]
        except OSError as error:
            return {} if isinstance(error, FileNotFoundError) else None
        candidates = {name.lower(): name for name in names if name.lower().endswith(_ENDINGS)}
        return candidates if len(names) < self._most_names else None

    def notices(self, source: str, target: str) -> Iterator[Notice]:
        """Name the sidecars that keep an output looking sharp, and those that it lacks."""
        if all(self._candidates_in(os.path.dirname(path)) == {} for path in (source, target)):
            return
        for pattern in _SHARP_COPIES:
            if path := self._beside(target, pattern):
                copy = "a sharp copy, which viewers show when zoomed out"
                yield Notice(f"{path} may hold {copy}; delete it", Kind.DOUBT)
        for pattern, what in _NEEDED.items():
            path = self._beside(source, pattern)
            if path and pattern == "*.msk":
                yield Notice(
                    f"{path} says {what}; it was not read, so those pixels were blurred in"
                )
            elif path and not self._beside(target, pattern):
                yield Notice(
                    f"{path} holds {what}, which the output lacks; copy it under the new name"
                )
        if (path := self._world_file(source)) and not self._world_file(target):
            what = _NEEDED[".wld"]
            yield Notice(f"{path} holds {what}, which the output lacks; copy it under the new name")

    def _world_file(self, picture: str) -> str | None:
        """map.tif may have map.tfw or map.tifw."""
        letters = os.path.splitext(picture)[1][1:].lower()
        short = letters[:1] + letters[-1:]
        return self._beside(picture, f".{short}w") or self._beside(picture, f".{letters}w")

    def _beside(self, picture: str, pattern: str) -> str | None:
        if picture == STREAM:
            return None
        folder, name = os.path.split(picture)
        stem = name if pattern.startswith("*") else os.path.splitext(name)[0]
        ending, candidates = pattern.removeprefix("*"), self._candidates_in(folder)
        if candidates is None:
            names = [stem + ending, stem + ending.upper()]
        else:
            names = [found] if (found := candidates.get(stem.lower() + ending)) else []
        paths = (os.path.join(folder, each) for each in names)
        # On Windows, NUL.ovr exists, and is the device.
        return next((p for p in paths if os.access(p, os.F_OK) and os.path.isfile(p)), None)
