"""--sigma-z: sorting an input's frames into stacks, and holding back a stream's pictures."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from gblur.image.picture import Frame, Picture
from gblur.notices import Notify
from gblur.options import BlurOptions

if TYPE_CHECKING:
    from gblur.engine.stacks import Stack


def new_stack(options: BlurOptions) -> "Stack | None":
    """Return an empty stack of neighbouring frames, or None without --sigma-z."""
    if not options.sigma_z:
        return None
    from gblur.engine.stacks import Stack  # needs NumPy

    return Stack(options.sigma_z, options.z_edge)


class Stacking:
    """Decides which frames of one input --sigma-z blurs into each other."""

    def __init__(self, options: BlurOptions, notify: Notify) -> None:
        self._options = options
        self._notify = notify
        self._stack_of_stream = new_stack(options)
        self._has_neighbours = False

    def stacks_for(self, frames: list[Frame]) -> Sequence["Stack | None"]:
        """Return, for each frame, the stack of frames that --sigma-z mixes it with, or None.

        The pictures of a stream share one stack.
        """
        if len(frames) == 1 or not self._options.sigma_z:
            return [self._stack_of_stream] * len(frames)
        from gblur.formats.metadata.hyperstacks import stack_of_each_page

        names = stack_of_each_page(frames[0].metadata, len(frames))
        stacks = {name: new_stack(self._options) for name in set(names)}
        self._has_neighbours |= len(stacks) < len(names)
        return [stacks[name] for name in names]

    def when_ready(self, pictures: Iterator[Picture]) -> Iterator[Picture]:
        """Yield each blurred picture once the later ones that --sigma-z mixes in are read."""
        stack = self._stack_of_stream
        if not stack:
            yield from pictures
            return
        waiting: deque[Picture] = deque()
        for number, picture in enumerate(pictures):
            self._has_neighbours |= number > 0
            stack.read_ahead()  # now, because taking a pipe's next picture closes this one
            waiting.append(picture)
            most_waiting = stack.reach if len(picture.frames) == 1 else 0
            while len(waiting) > most_waiting:
                yield waiting.popleft()
        while waiting:
            yield waiting.popleft()
        if not self._has_neighbours:
            self._notify("has only one slice along Z, so --sigma-z had nothing to mix")
