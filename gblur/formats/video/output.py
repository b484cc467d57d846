"""The container that a video is written into, and the file under it."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import av
from av.container import OutputContainer

from gblur.errors import Refusal
from gblur.formats.binary import length_of, section
from gblur.formats.table import MKV, MOV, MP4, WEBM, Format

_MUXERS = {MP4: "mp4", MOV: "mov", MKV: "matroska", WEBM: "webm"}
_OPTIONS = {"strict": "unofficial"}  # or MP4 leaves out that a video is a 360° view


def holds(format: Format, add_track: Callable[[OutputContainer], object]) -> bool:
    """Tell whether the container `format` can hold the track that calling `add_track` adds.

    FFmpeg says so only when it writes the header, so a header is written as a trial.
    """
    try:
        with av.open(io.BytesIO(), "w", _MUXERS[format], container_options=_OPTIONS) as trial:
            add_track(trial)
            trial.start_encoding()
    except MemoryError:
        raise
    except (ValueError, av.FFmpegError):
        return False
    return True


@contextmanager
def opened(file: BinaryIO, format: Format, options: dict[str, str]) -> Iterator[OutputContainer]:
    """Open a PyAV container that writes into `file`, for a `with` block.

    `options` go to FFmpeg's muxer. If writing to the file fails, as on a full disk, that OSError is
    raised. FFmpeg's own errors become refusals.
    """
    target = _Target(file)
    try:
        container = av.open(
            target,
            "w",
            _MUXERS[format],
            container_options=_OPTIONS | options,
            io_open=target.open_for_reading,
        )
        try:
            yield container
        except BaseException:
            target.is_abandoned = True
            with suppress(av.FFmpegError):
                container.close()
            raise
        container.close()
    except av.FFmpegError as error:
        if target.error:
            raise target.error from None
        if isinstance(error, MemoryError | BlockingIOError):  # not the video's fault
            raise
        raise Refusal(f"cannot be written as {format.name} ({error.strerror})") from error


class _Target:
    """The output file as PyAV sees it. Once it has failed or is abandoned, it ignores all writing.

    FFmpeg goes on writing after an error, and PyAV would print each further exception.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._position = 0
        self.error: OSError | None = None
        self.is_abandoned = False

    def write(self, data: bytes) -> int:
        if not self.is_abandoned:
            with self._noting_failure():
                if self._file.tell() != self._position:
                    self._file.seek(self._position)
                self._file.write(data)
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        assert whence == io.SEEK_SET  # FFmpeg works out every position itself
        self._position = offset
        return offset

    def tell(self) -> int:
        return self._position

    def open_for_reading(self, *_: Any) -> BinaryIO:
        """Open the output written so far for reading, whichever file name FFmpeg asks for.

        FFmpeg reads an MP4 or MOV back in order to move its index to the front.
        """
        if self.is_abandoned:
            return io.BytesIO()
        with self._noting_failure():
            self._file.flush()
            if self._file.readable():
                return section(self._file, 0, length_of(self._file))
            return open(self._file.name, "rb")  # PyAV closes it

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error
            self.is_abandoned = True
            raise
