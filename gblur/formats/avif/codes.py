"""How an AVIF's samples are coded: depth, subsampling, and the colour codes of ITU-T H.273."""

import struct
from typing import NamedTuple

from gblur.image.color import Cicp, Color

UNSPECIFIED = 2
_SEQUENCE_HEADER = 1


class Codes(NamedTuple):
    primaries: int = 1  # with this and the next, sRGB
    transfer: int = 13
    matrix: int = 6

    @classmethod
    def of_box(cls, body: bytes) -> "Codes":
        return cls(*(code % 256 for code in struct.unpack_from(">HHH", body, 4)))


def color_of(primaries: int, transfer: int, has_profile: bool) -> Color:
    """Interpret HEIF's colour codes. Beside a profile, they matter only if they say HDR."""
    color = Color(cicp=Cicp(primaries, transfer))
    return color if color.hdr or not (has_profile or color.means_srgb()) else Color()


def bits_and_subsampling(av1_config: bytes) -> tuple[int, str]:
    flags = av1_config[2]
    bits = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
    return bits, {0x0C: "4:2:0", 0x08: "4:2:2"}.get(flags & 0x0C, "4:4:4")


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = "".join(f"{byte:08b}" for byte in data)

    def __call__(self, count: int = 1) -> int:
        """Take so many bits, as a number."""
        taken, self._rest = self._rest[:count], self._rest[count:]
        return int(taken or "0", 2)


def in_bitstream(av1: bytes) -> Codes | None:
    """Return the codes in AV1's sequence header, which count if the container has none."""
    at = 0
    while at + 2 < len(av1):
        kind, has_extension = av1[at] >> 3 & 15, av1[at] >> 2 & 1
        at += 1 + has_extension
        size = 0
        for shift in range(0, 56, 7):  # seven bits to a byte, lowest first
            size |= (av1[at] & 0x7F) << shift
            at += 1
            if av1[at - 1] < 0x80:
                break
        if kind == _SEQUENCE_HEADER:
            return _in_sequence_header(_Bits(av1[at : at + min(size, 512)]))
        at += size
    return None


def _in_sequence_header(take: _Bits) -> Codes | None:
    """Pass over the fields of section 5.5 of the AV1 specification, up to the colour codes."""
    profile, _, is_reduced = take(3), take(), take()
    if is_reduced:
        take(5)
    else:
        _skip_operating_points(take)
    width_bits, height_bits = take(4) + 1, take(4) + 1
    take(width_bits + height_bits)
    if not is_reduced and take():  # frames have numbers
        take(7)
    take(3)
    if not is_reduced:
        take(4)
        has_order_hints = take()
        take(2 * has_order_hints)
        has_screen_tools = take() or take()
        if has_screen_tools and not take():
            take()
        take(3 * has_order_hints)
    take(3)
    if take() and profile == 2:  # over 8 bits, and perhaps 12
        take()
    take(profile != 1)  # whether it is grey
    return Codes(take(8), take(8), take(8)) if take() else None


def _skip_operating_points(take: _Bits) -> None:
    delay_bits = 0
    if take():  # timing
        take(64)
        if take():  # a number that starts with its own length in zeros
            take(next((zeros for zeros in range(32) if take()), 0))
        if take():  # a model of the decoder
            delay_bits = take(5) + 1
            take(42)
    has_display_delays = take()
    for _ in range(take(5) + 1):
        take(12)
        take(take(5) > 7)  # the level, and for high ones a tier
        if delay_bits and take():
            take(2 * delay_bits + 1)
        if has_display_delays and take():
            take(4)
