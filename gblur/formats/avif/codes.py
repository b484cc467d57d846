"""How an AVIF's samples are coded: depth, subsampling, and the colour codes of ITU-T H.273."""

import struct
from typing import NamedTuple

from gblur.image.color import Cicp, Color

UNSPECIFIED = 2
_SEQUENCE_HEADER = 1  # a type of unit in an AV1 bitstream


class Codes(NamedTuple):
    """The three colour codes of ITU-T H.273. The defaults mean sRGB."""

    primaries: int = 1
    transfer: int = 13
    matrix: int = 6  # how RGB is turned into YCbCr

    @classmethod
    def of_box(cls, body: bytes) -> "Codes":
        """Return the codes in the body of a "colr" box of the type "nclx"."""
        return cls(*(code % 256 for code in struct.unpack_from(">HHH", body, 4)))


def color_of(primaries: int, transfer: int, has_profile: bool) -> Color:
    """Return the Color that HEIF's colour codes describe. For sRGB, that is a plain `Color()`.

    In a file that has an ICC profile, the codes are ignored unless they say HDR.
    """
    color = Color(cicp=Cicp(primaries, transfer))
    if color.hdr:
        return color
    if has_profile or color.means_srgb():
        return Color()
    return color


def bits_and_subsampling(av1_config: bytes) -> tuple[int, str]:
    """Return the bits per sample and the chroma subsampling, from the body of an "av1C" box."""
    flags = av1_config[2]
    if not flags & 0x40:
        bits = 8
    elif flags & 0x20:
        bits = 12
    else:
        bits = 10
    subsampling = {0x0C: "4:2:0", 0x08: "4:2:2"}.get(flags & 0x0C, "4:4:4")
    return bits, subsampling


class _BitReader:
    """Reads bytes a few bits at a time, the highest bit first."""

    def __init__(self, data: bytes) -> None:
        self._rest = "".join(f"{byte:08b}" for byte in data)

    def read(self, count: int) -> int:
        """Return the next `count` bits as a number, or 0 if the data has run out."""
        taken = self._rest[:count]
        self._rest = self._rest[count:]
        return int(taken or "0", 2)

    def flag(self) -> bool:
        """Read the next bit, and tell whether it is set."""
        return bool(self.read(1))

    def skip(self, count: int) -> None:
        """Pass over the next `count` bits."""
        self._rest = self._rest[count:]


def in_bitstream(av1: bytes) -> Codes | None:
    """Return the colour codes in an AV1 bitstream, or None if it states none.

    These codes count only if the AVIF file around the bitstream states none of its own.
    """
    at = 0
    while at + 2 < len(av1):
        kind = av1[at] >> 3 & 15
        has_extension = av1[at] >> 2 & 1
        at += 1 + has_extension
        size = 0
        for shift in range(0, 56, 7):  # seven bits to a byte, lowest first
            size |= (av1[at] & 0x7F) << shift
            at += 1
            if av1[at - 1] < 0x80:
                break
        if kind == _SEQUENCE_HEADER:
            return _in_sequence_header(_BitReader(av1[at : at + min(size, 512)]))
        at += size
    return None


def _in_sequence_header(bits: _BitReader) -> Codes | None:
    """Return the colour codes in an AV1 sequence header, or None if it states none.

    Every field before the codes has to be passed over (section 5.5 of the AV1 specification).
    """
    profile = bits.read(3)
    bits.skip(1)  # whether it is a still
    is_reduced = bits.flag()  # a short header, for stills
    if is_reduced:
        bits.skip(5)  # the level
    else:
        _skip_operating_points(bits)
    width_bits = bits.read(4) + 1
    height_bits = bits.read(4) + 1
    bits.skip(width_bits + height_bits)
    if not is_reduced and bits.flag():  # frames have numbers
        bits.skip(7)
    bits.skip(3)  # the size of superblocks, and two filters
    if not is_reduced:
        _skip_motion_tools(bits)
    bits.skip(3)  # three more filters

    is_over_8_bits = bits.flag()
    if is_over_8_bits and profile == 2:
        bits.skip(1)  # whether there are 12
    if profile != 1:
        bits.skip(1)  # whether it is grey
    has_codes = bits.flag()
    if not has_codes:
        return None
    return Codes(primaries=bits.read(8), transfer=bits.read(8), matrix=bits.read(8))


def _skip_motion_tools(bits: _BitReader) -> None:
    """Pass over the fields of a sequence header that say how frames may predict each other."""
    bits.skip(4)
    has_order_hints = bits.flag()
    if has_order_hints:
        bits.skip(2)
    has_screen_tools = bits.flag() or bits.flag()  # chosen for each frame, or always on
    if has_screen_tools and not bits.flag():
        bits.skip(1)
    if has_order_hints:
        bits.skip(3)


def _skip_operating_points(bits: _BitReader) -> None:
    """Pass over the timing and the list of operating points in a sequence header."""
    delay_bits = 0
    if bits.flag():  # timing
        bits.skip(64)
        if bits.flag():  # a number that starts with its own length in zeros
            length = next((zeros for zeros in range(32) if bits.flag()), 0)
            bits.skip(length)
        if bits.flag():  # a model of the decoder
            delay_bits = bits.read(5) + 1
            bits.skip(42)
    has_display_delays = bits.flag()
    for _ in range(bits.read(5) + 1):
        bits.skip(12)
        level = bits.read(5)
        if level > 7:
            bits.skip(1)  # the tier
        if delay_bits and bits.flag():
            bits.skip(2 * delay_bits + 1)
        if has_display_delays and bits.flag():
            bits.skip(4)
