"""--sigma-z: sorting an input's frames into stacks, and holding back a stream's pictures."""

from collections import deque
from collections.abc import Iterator

from gblur.engine.stacks import Stack
from gblur.errors import Notice
from gblur.formats.metadata.hyperstacks import stack_of_each_page
from gblur.image.picture import Frame, Picture
from gblur.options import BlurOptions


class Stacking:
    """The stacks of one input."""

    def __init__(self, options: BlurOptions, notice: Notice) -> None:
        self._options, self._notice = options, notice
        self._of_stream = self._new()
        self._has_neighbours = False

    def _new(self) -> Stack:
        return Stack(self._options.sigma_z, self._options.z_edge)

    def stacks_for(self, frames: list[Frame]) -> list[Stack]:
        """Return the stack of each frame. The single pictures of a stream share one."""
        if len(frames) == 1:
            return [self._of_stream]
        names = stack_of_each_page(frames[0].metadata, len(frames))
        stacks = {name: self._new() for name in set(names)}
        self._has_neighbours |= len(stacks) < len(names)
        return [stacks[name] for name in names]

    def held_back(self, pictures: Iterator[Picture]) -> Iterator[Picture]:
        """Yield each blurred picture once the later ones that it depends on have arrived."""
        stack, waiting = self._of_stream, deque[Picture]()
        for number, picture in enumerate(pictures):
            self._has_neighbours |= number > 0
            stack.read_ahead()  # a pipe's picture is gone once the next is asked for
            waiting.append(picture)
            while len(waiting) > (stack.reach if len(picture.frames) == 1 else 0):
                yield waiting.popleft()
        while waiting:
            yield waiting.popleft()
        if not self._has_neighbours:
            self._notice("has only one slice along Z, so --sigma-z had nothing to mix")
