"""Notices about the files in an input folder that a run leaves alone."""

import os
from collections.abc import Sequence

from gblur.files.paths import extension_of, identity, is_video_name
from gblur.notices import Notices, counted, first_few
from gblur.options import RunOptions

_MOST_PATTERNS = 3


class PassedOver:
    """Collects the videos and unreadable pictures in the input folders, and tells the user."""

    def __init__(self) -> None:
        self._videos: list[str] = []
        self._lone_videos: set[str] = set()  # those whose input folder has nothing to blur
        self._pictures: list[str] = []

    def add(self, paths: Sequence[str], *, folder_has_inputs: bool) -> None:
        """Record the videos and unreadable pictures that were skipped in an input folder's tree.

        `folder_has_inputs` is true if that tree also holds pictures to blur.
        """
        videos = [path for path in paths if is_video_name(path)]
        self._videos += videos
        self._pictures += [path for path in paths if not is_video_name(path)]
        if not folder_has_inputs:
            self._lone_videos.update(videos)

    def tell(self, named: Sequence[str], options: RunOptions, notices: Notices) -> None:
        """Give one notice for the videos that were skipped in folders, and one for the pictures.

        `named` holds the paths that the user gave. A video among them is blurred, so is not
        counted.
        """
        if self._videos:
            named_files = set(map(identity, named))
            videos = [path for path in self._videos if identity(path) not in named_files]
            if videos:
                self._tell_of_videos(videos, options, notices)
        if self._pictures:
            count = counted(len(self._pictures), "picture")
            kinds = ", ".join(sorted(set(map(extension_of, self._pictures))))
            notices.remark(f"passed over {count} that gblur does not read: {kinds}")

    def _tell_of_videos(self, videos: list[str], options: RunOptions, notices: Notices) -> None:
        """Tell how many videos were skipped in folders, and what to type to have them blurred.

        The notice is a warning where the user probably meant the videos too: when shapes are
        blurred in place, which leaves a folder that looks safe, or when a folder has nothing else.
        """
        patterns = first_few(sorted(set(map(_pattern_for, videos))), _MOST_PATTERNS)
        rule = f"a video is blurred only if it is named as an input, as in {patterns}"
        text = f"passed over {counted(len(videos), 'video')}; {rule}"
        blurs_shapes_in_place = options.in_place and (
            options.blur.shapes or options.boxes or options.blur.find
        )
        if blurs_shapes_in_place or self._lone_videos.intersection(videos):
            notices.doubt(text)
        else:
            notices.remark(text)


def _pattern_for(path: str) -> str:
    """Return what to type in a shell for all files with the folder and extension of `path`."""
    import shlex  # few runs need it

    folder = os.path.dirname(path)
    names = "*" + os.path.splitext(path)[1]  # in its own letter case, which matters to a shell
    if os.name == "nt":  # there gblur expands the pattern, so the quotes can go around all of it
        pattern = os.path.join(folder, names)
        return f'"{pattern}"' if " " in pattern else pattern
    return os.path.join(shlex.quote(folder), names)
