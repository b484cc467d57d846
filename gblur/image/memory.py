"""Allocating memory for pixels. Touching a fresh page costs more than blurring the pixels in it."""

import mmap
import sys
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

HUGE_PAGE = 2 * 1024 * 1024
_DISCARD = "MADV_FREE_REUSABLE" if sys.platform == "darwin" else "MADV_DONTNEED"
# Arguments of VirtualAlloc, on Windows.
_MEM_RESET = 0x80000
_PAGE_READWRITE = 4


def allocate(size: int) -> bytearray | memoryview:
    """Return a writable buffer of `size` zero bytes.

    A buffer smaller than a huge page comes from the heap, which reuses its pages.
    """
    if size < HUGE_PAGE or not hasattr(mmap, "MADV_HUGEPAGE"):
        return bytearray(size)
    return memoryview(map_pages(size))[:size]


def map_pages(size: int, access: int = mmap.ACCESS_COPY) -> mmap.mmap:
    """Map at least `size` bytes of zeros, which take no memory until they are written.

    Huge pages are used where the system has them, because they cause far fewer page faults.
    """
    if sys.platform == "win32":  # Windows has no need for copy-on-write
        access = mmap.ACCESS_WRITE
    padding = -size % HUGE_PAGE
    try:
        memory = mmap.mmap(-1, size + padding, access=access)
    except (OSError, OverflowError) as error:
        raise MemoryError from error
    with suppress(OSError, AttributeError):  # a system without huge pages
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


class PassingMemory:
    """A large buffer that is filled once from its start, and freed from its start while in use.

    A decoder writes into `whole`, and `lend` hands out the finished parts in order. A part's pages
    go back to the system once nothing refers to that part or to any earlier part.
    """

    def __init__(self, size: int) -> None:
        try:
            self._pages = map_pages(size)
            self._advice = _DISCARD
        except MemoryError:  # `ulimit -d` counts even unused private pages, but no shared ones
            self._pages = map_pages(size, mmap.ACCESS_WRITE)
            self._advice = "MADV_REMOVE"
        self.whole = memoryview(self._pages)[:size]
        # Each part that was lent, with the offset at which it ends.
        self._lent: deque[tuple[weakref.ref[Any], int]] = deque()
        self._freed_up_to = 0

    def lend(self, start: int, end: int) -> memoryview:
        """Return a view of the bytes from `start` to `end`.

        Also free the memory of the views that were lent earlier, up to the first that is still in
        use.
        """
        import ctypes  # slow to import

        unused_up_to = 0
        while self._lent and self._lent[0][0]() is None:
            _, part_end = self._lent.popleft()
            unused_up_to = part_end // HUGE_PAGE * HUGE_PAGE
        if unused_up_to > self._freed_up_to:
            self._give_back(self._freed_up_to, unused_up_to - self._freed_up_to)
            self._freed_up_to = unused_up_to
        # Every view of a ctypes array keeps it alive, which is not so for a view of a view.
        part = (ctypes.c_ubyte * (end - start)).from_buffer(self._pages, start)
        self._lent.append((weakref.ref(part), end))
        return memoryview(part)

    def _give_back(self, start: int, length: int) -> None:
        """Return a range of pages to the system. Their contents are lost."""
        if sys.platform == "win32":
            import ctypes

            address = ctypes.byref(ctypes.c_char.from_buffer(self._pages, start))
            kernel = ctypes.windll.kernel32
            size = ctypes.c_size_t(length)
            kernel.VirtualAlloc(address, size, _MEM_RESET, _PAGE_READWRITE)  # forget the contents
            kernel.VirtualUnlock(address, size)  # and leave the working set
        else:
            with suppress(AttributeError, OSError):  # without this advice, the pages stay
                self._pages.madvise(getattr(mmap, self._advice), start, length)
