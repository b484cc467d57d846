"""Files that other programs keep beside a picture, and read along with it.

gblur neither copies nor deletes them. It says when one of them matters.
"""

import os
from collections.abc import Iterator
from functools import cache
from itertools import islice

from gblur.files.pipes import STREAM
from gblur.notices import Kind, Notice

# GDAL's names for sidecars (gdal.org, "GTiff"). A star stands for the picture's whole name. A
# pattern without a star replaces the picture's extension.
_SHARP_COPIES = "*.ovr", "*.rrd", "*.aux", ".rrd", ".aux"
# Sidecars that a picture needs, and what each of them holds.
_NEEDED = {
    "*.msk": "which pixels have no data",
    "*.aux.xml": "its position, no-data value or statistics",
    ".prj": "its map projection",
    ".tab": "its position on the map",
    ".wld": "its position on the map",
}
_PATTERN_ENDINGS = [pattern.removeprefix("*") for pattern in (*_SHARP_COPIES, *_NEEDED)]
_ENDINGS = (*_PATTERN_ENDINGS, "w")  # a world file, such as map.tfw, ends in "w"
_NAMES_PER_PICTURE = 2000  # listing more would take longer than blurring a small one


class Sidecars:
    """Finds the sidecar files of a run's pictures. Like GDAL, it accepts any letter case.

    `pictures` is the number of pictures in the run. It decides how large a folder is worth listing.
    """

    def __init__(self, pictures: int) -> None:
        self._most_names = _NAMES_PER_PICTURE * pictures
        self._candidates_in = cache(self._list_candidates)

    def _list_candidates(self, folder: str) -> dict[str, str] | None:
        """Return the names in a folder that may be sidecars, keyed by the name in lower case.

        Return None if the folder cannot be listed, or is too large to be worth listing.
        """
        try:
            with os.scandir(folder or ".") as entries:
                names = [entry.name for entry in islice(entries, self._most_names)]
        except OSError as error:
            return {} if isinstance(error, FileNotFoundError) else None
        candidates = {name.lower(): name for name in names if name.lower().endswith(_ENDINGS)}
        return candidates if len(names) < self._most_names else None

    def notices(self, source: str, target: str) -> Iterator[Notice]:
        """Yield a notice for each sidecar file that matters when `source` is blurred to `target`.

        A sidecar lies beside a picture, and holds more data about it. It matters if it may hold an
        unblurred copy of the target, or if the source has it and the target lacks it.
        """
        if all(self._candidates_in(os.path.dirname(path)) == {} for path in (source, target)):
            return
        for pattern in _SHARP_COPIES:
            if path := self._find_sidecar(target, pattern):
                copy = "a sharp copy, which viewers show when zoomed out"
                yield Notice(f"{path} may hold {copy}; delete it", Kind.DOUBT)
        for pattern, what in _NEEDED.items():
            path = self._find_sidecar(source, pattern)
            if path and pattern == "*.msk":
                yield Notice(
                    f"{path} says {what}; it was not read, so those pixels were blurred in"
                )
            elif path and not self._find_sidecar(target, pattern):
                yield Notice(
                    f"{path} holds {what}, which the output lacks; copy it under the new name"
                )
        if (path := self._world_file(source)) and not self._world_file(target):
            what = _NEEDED[".wld"]
            yield Notice(f"{path} holds {what}, which the output lacks; copy it under the new name")

    def _world_file(self, picture: str) -> str | None:
        """Return the path of a picture's world file, which places it on a map, or None.

        The world file of map.tif is map.tfw or map.tifw.
        """
        letters = os.path.splitext(picture)[1][1:].lower()
        short = letters[:1] + letters[-1:]
        return self._find_sidecar(picture, f".{short}w") or self._find_sidecar(
            picture, f".{letters}w"
        )

    def _find_sidecar(self, picture: str, pattern: str) -> str | None:
        """Return the path of the picture's sidecar that matches `pattern`, or None."""
        if picture == STREAM:
            return None
        folder, name = os.path.split(picture)
        stem = name if pattern.startswith("*") else os.path.splitext(name)[0]
        ending = pattern.removeprefix("*")
        candidates = self._candidates_in(folder)
        if candidates is None:
            names = [stem + ending, stem + ending.upper()]
        else:
            found = candidates.get(stem.lower() + ending)
            names = [found] if found else []
        for candidate in names:
            path = os.path.join(folder, candidate)
            # On Windows, NUL.ovr exists, and is the device.
            if os.access(path, os.F_OK) and os.path.isfile(path):
                return path
        return None
