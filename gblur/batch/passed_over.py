"""Notices about the files and sub-folders in an input folder that a run leaves alone."""

import os
from collections.abc import Sequence

from gblur.files.paths import extension_of, identity, is_video_name
from gblur.notices import Notices, counted, first_few
from gblur.options import RunOptions

_MOST_NAMED = 3


class PassedOver:
    """Collects the skipped videos, unreadable pictures and sub-folders, and tells of them."""

    def __init__(self) -> None:
        self._videos: list[str] = []
        self._lone_videos: set[str] = set()  # those whose input folder has nothing to blur
        self._pictures: list[str] = []
        self._sub_folders: list[str] = []

    def add(self, paths: Sequence[str], *, folder_has_inputs: bool) -> None:
        """Record what was skipped in an input folder's tree.

        `folder_has_inputs` is true if that tree also holds pictures to blur.
        """
        for path in paths:
            if os.path.isdir(path):
                self._sub_folders.append(path)
            elif is_video_name(path):
                self._videos.append(path)
                if not folder_has_inputs:
                    self._lone_videos.add(path)
            else:
                self._pictures.append(path)

    def tell(self, named: Sequence[str], options: RunOptions, notices: Notices) -> None:
        """Give one notice for each kind of thing that was skipped in folders.

        Sub-folders get a notice only when shapes are blurred in place. `named` holds the paths that
        the user gave. A video or a sub-folder among them is blurred, so is not counted.
        """
        if videos := _not_named(self._videos, named):
            self._tell_of_videos(videos, options, notices)
        if _hides_in_place(options) and (sub_folders := _not_named(self._sub_folders, named)):
            # --strict lets this pass, because a user may have left out -R on purpose.
            count = counted(len(sub_folders), "sub-folder")
            names = first_few(sub_folders, _MOST_NAMED)
            notices.remark(f"passed over {count}, which -R would include: {names}")
        if self._pictures:
            count = counted(len(self._pictures), "picture")
            kinds = ", ".join(sorted(set(map(extension_of, self._pictures))))
            notices.remark(f"passed over {count} that gblur does not read: {kinds}")

    def _tell_of_videos(self, videos: list[str], options: RunOptions, notices: Notices) -> None:
        """Tell how many videos were skipped in folders, and what to type to have them blurred.

        The notice is a doubt where the user probably meant the videos too: when shapes are blurred
        in place, or when a folder has nothing else.
        """
        patterns = first_few(sorted(set(map(_pattern_for, videos))), _MOST_NAMED)
        rule = f"a video is blurred only if it is named as an input, as in {patterns}"
        text = f"passed over {counted(len(videos), 'video')}; {rule}"
        if _hides_in_place(options) or self._lone_videos.intersection(videos):
            notices.doubt(text)
        else:
            notices.remark(text)


def _hides_in_place(options: RunOptions) -> bool:
    """Tell whether shapes are blurred in place, which leaves a whole folder looking safe."""
    return options.in_place and bool(options.blur.shapes or options.boxes or options.blur.find)


def _not_named(paths: list[str], named: Sequence[str]) -> list[str]:
    """Return those of `paths` that are not among the `named` ones, however they are spelled."""
    if not paths:
        return []  # the usual case, which need not ask the disk about every named path
    named_files = set(map(identity, named))
    return [path for path in paths if identity(path) not in named_files]


def _pattern_for(path: str) -> str:
    """Return what to type in a shell for all files with the folder and extension of `path`."""
    import shlex  # few runs need it

    folder = os.path.dirname(path)
    names = "*" + os.path.splitext(path)[1]  # in its own letter case, which matters to a shell
    if os.name == "nt":  # there gblur expands the pattern, so the quotes can go around all of it
        pattern = os.path.join(folder, names)
        return f'"{pattern}"' if " " in pattern else pattern
    return os.path.join(shlex.quote(folder), names)
