"""Memory for pixels. Touching a fresh page costs more than blurring the pixels in it."""

import mmap
import sys
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

HUGE_PAGE = 2 * 1024 * 1024
_DISCARD = "MADV_FREE_REUSABLE" if sys.platform == "darwin" else "MADV_DONTNEED"
_MEM_RESET, _PAGE_READWRITE = 0x80000, 4  # of Windows


def allocate(size: int) -> bytearray | memoryview:
    """Return zeroed bytes. Less than a huge page comes from the heap, which reuses its pages."""
    if size < HUGE_PAGE or not hasattr(mmap, "MADV_HUGEPAGE"):
        return bytearray(size)
    return memoryview(map_pages(size))[:size]


def map_pages(size: int, access: int = mmap.ACCESS_COPY) -> mmap.mmap:
    """Return zeroed pages that take no memory until written. Huge ones fault far less often."""
    try:
        access = mmap.ACCESS_WRITE if sys.platform == "win32" else access  # no need to copy there
        memory = mmap.mmap(-1, size + -size % HUGE_PAGE, access=access)
    except (OSError, OverflowError) as error:
        raise MemoryError from error
    with suppress(OSError, AttributeError):  # a system without them
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


class PassingMemory:
    """Memory that is written once, from its start, and lent out in parts along the way.

    The pages of a part go back to the system when nothing refers to it, or to those before it.
    """

    def __init__(self, size: int) -> None:
        try:
            self._pages, self._advice = map_pages(size), _DISCARD
        except MemoryError:  # `ulimit -d` counts even unused private pages, but no shared ones
            self._pages, self._advice = map_pages(size, mmap.ACCESS_WRITE), "MADV_REMOVE"
        self.whole = memoryview(self._pages)[:size]
        self._lent: deque[tuple[weakref.ref[Any], int]] = deque()  # and where each part ends
        self._returned = 0

    def lend(self, start: int, end: int) -> memoryview:
        import ctypes  # slow to import

        unused = 0
        while self._lent and self._lent[0][0]() is None:
            unused = self._lent.popleft()[1] // HUGE_PAGE * HUGE_PAGE
        if unused > self._returned:
            self._give_back(self._returned, unused - self._returned)
            self._returned = unused
        # Every view of a ctypes array keeps it alive, which is not so for a view of a view.
        part = (ctypes.c_ubyte * (end - start)).from_buffer(self._pages, start)
        self._lent.append((weakref.ref(part), end))
        return memoryview(part)

    def _give_back(self, start: int, length: int) -> None:
        if sys.platform == "win32":
            import ctypes

            address = ctypes.byref(ctypes.c_char.from_buffer(self._pages, start))
            kernel, size = ctypes.windll.kernel32, ctypes.c_size_t(length)
            kernel.VirtualAlloc(address, size, _MEM_RESET, _PAGE_READWRITE)  # forget the contents
            kernel.VirtualUnlock(address, size)  # and leave the working set
        else:
            with suppress(AttributeError, OSError):  # on a system that cannot, they stay
                self._pages.madvise(getattr(mmap, self._advice), start, length)
