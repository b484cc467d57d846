"""Telling which names that fit no input were probably meant for one all the same.

A name that has boxes but was matched to no input is called a stray. Most strays are simply other
pictures. The others leave a face sharp, so the user is told of them.
"""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

from gblur.boxes.names import Parts, endings, parts_of, root_of, stem_of
from gblur.boxes.yolo import may_have_frame_files
from gblur.files.paths import identity, is_image_name, is_video_name
from gblur.files.tasks import Input

_FRAME_NUMBER = re.compile(r"_[0-9]+$")
# What a tool adds to a name that is taken already: a-2, a (1), a copy.
_COUNTER = re.compile(r"(-[0-9]{1,3}| ?\([0-9]{1,3}\)|( -)? copy( [0-9]{1,3})?)$")


class NearMisses:
    """Tells whether a stray differs from an input's name only in a way that tools cause.

    Every look-up takes the same time, however many inputs have the same base name.

    Args:
        known_roots: For each input whose own entry names its folder: the `root_of` that entry.
        folder: The folder of --boxes if the strays are label files in it, and else None.
    """

    def __init__(
        self, inputs: Sequence[Input], known_roots: Mapping[str, str], folder: str | None
    ) -> None:
        self._folder = folder
        self._stems_in = cache(_stems_of_pictures_in)
        # These paths are in lower case, and without the extension.
        self._absolute_paths: set[Parts] = set()
        self._endings: set[Parts] = set()
        self._by_typed_path: dict[Parts, Input] = {}  # only where a folder was typed too
        # By stem, then by the root of the input's own entry, which is None if that has no folder.
        self._by_stem: dict[str, dict[str | None, list[Input]]] = defaultdict(dict)
        for each in inputs:
            absolute = _loose_parts(os.path.abspath(each.path))
            self._absolute_paths.add(absolute)
            self._endings.update(endings(absolute))
            if len(typed := _loose_parts(each.path)) > 1:
                self._by_typed_path[typed] = each
            self._by_stem[absolute[-1]].setdefault(known_roots.get(each.path), []).append(each)
        self._clip_stems = {stem_of(each.path) for each in inputs if may_have_frame_files(each)}

    def is_near(self, stray: str) -> bool:
        """Tell whether a name in --boxes that matched no input was probably meant for one."""
        if self._folder is None:
            return self._is_near(stray, stem_of(stray)) or self._is_from_elsewhere(stray)
        name = stray.removeprefix(os.path.join(self._folder, ""))
        stem = stem_of(name)
        if self._is_near(name, stem):
            return True

        clip_stem = _FRAME_NUMBER.sub("", stem)
        shorter_stems = {_COUNTER.sub("", stem)}
        shorter_stems |= {clip_stem, _COUNTER.sub("", clip_stem)} & self._clip_stems
        return any(
            self._is_near(name, shorter)
            and not self._has_picture_beside(shorter, {stem, clip_stem} - {shorter})
            for shorter in shorter_stems - {stem}
        )

    def _is_near(self, name: str, stem: str) -> bool:
        """Tell whether a name in --boxes differs from an input's only in case, extension or folder.

        `stem` is used in place of the name's own base name. A different folder does not count if
        --boxes also lists the input under a path with a folder, or if the picture in that different
        folder exists.
        """
        if stem not in self._by_stem:
            return False
        path = (*_loose_parts(name)[:-1], stem)
        if path in self._endings or not self._absolute_paths.isdisjoint(endings(path)):
            return True
        parts = parts_of(name)
        return any(
            not os.path.exists(os.path.join(os.path.dirname(each.path), *parts))
            for each in self._by_stem[stem].get(None, ())
        )

    def _is_from_elsewhere(self, name: str) -> bool:
        """Tell whether a name in --boxes may be an input's path in a container or on another host.

        It may if it ends with the input's path as typed, or if --boxes also lists the input under a
        different top folder. It may not if a different file of that name exists.
        """
        typed = (self._by_typed_path.get(ending) for ending in endings(_loose_parts(name)))
        suspects = list(filter(None, typed))
        for root, inputs in self._by_stem.get(stem_of(name), {}).items():
            if root not in (None, root_of(name)):
                suspects.append(inputs[0])
        if not suspects:
            return False
        if not os.path.exists(name):
            return True
        return any(identity(name) == identity(each.path) for each in suspects)

    def _has_picture_beside(self, input_stem: str, stems: set[str]) -> bool:
        """Tell whether a picture or video with a name in `stems` lies beside an input.

        `input_stem` is that input's name. All these names are in lower case, without extensions.
        """
        first_inputs = (inputs[0] for inputs in self._by_stem[input_stem].values())
        return any(stems & self._stems_in(os.path.dirname(each.path)) for each in first_inputs)


def _loose_parts(path: str) -> Parts:
    """Return a path's parts in lower case, and without the extension."""
    return (*map(str.casefold, parts_of(path)[:-1]), stem_of(path))


def _stems_of_pictures_in(folder: str) -> set[str]:
    """Return the names of a folder's pictures and videos, in lower case and without extensions.

    The set is empty if the folder cannot be listed.
    """
    try:
        names = os.listdir(folder or ".")
    except OSError:
        return set()
    return {stem_of(name) for name in names if is_image_name(name) or is_video_name(name)}
