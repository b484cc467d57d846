"""ICC profiles (ICC.1:2022): reading tone curves and colorants, and building simple ones."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gblur.image.color.curves import Curve, Curves, Power, from_samples, pure_gamma, tabulate
from gblur.image.raster import Model

Vector = tuple[float, ...]
D50 = (0.9642, 1.0, 0.8249)

_MODELS: dict[bytes, Model] = {b"GRAY": "grey", b"RGB ": "RGB", b"CMYK": "CMYK", b"Lab ": "Lab"}
_COLORANTS = (b"rXYZ", b"gXYZ", b"bXYZ")
_TONE_CURVES = (b"rTRC", b"gTRC", b"bTRC")
_LIGHTNESS = Power(3, 1 / 1.16, 0.16 / 1.16, 2700 / 24389, 0.08)  # from CIE L* / 100 to light
_BRADFORD = ((0.8951, 0.2664, -0.1614), (-0.7502, 1.7135, 0.0367), (0.0389, -0.0685, 1.0296))


class Profile(NamedTuple):
    """The parts of an ICC profile that a blur needs. Absent curves or colorants are empty."""

    model: Model | None
    curves: Curves
    colorants: tuple[Vector, ...]  # the XYZ of red, green and blue, under D50
    transfer: int | None  # an H.273 code, from the cicp tag


@lru_cache(maxsize=8)
def parse(data: bytes) -> Profile | None:
    """Parse the bytes of an ICC profile, or return None if the profile is damaged."""
    try:
        tags = _tags(data)
        if tags is None:
            return None
        model = _MODELS.get(data[16:20])
        curves = _tone_curves(tags, model, connects_by_lab=data[20:24] == b"Lab ")
        colorants = tuple(
            _read_fixed_point(tags[name], 8, 3) for name in _COLORANTS if name in tags
        )
        return Profile(
            model,
            curves[:1] if len(set(curves)) == 1 else curves,
            colorants if len(colorants) == 3 else (),
            tags[b"cicp"][9] if b"cicp" in tags else None,
        )
    except (struct.error, IndexError):
        return None


def _tags(data: bytes) -> dict[bytes, memoryview] | None:
    """Return a profile's tags by their names, or None if its header or tag table is damaged."""
    (count,) = struct.unpack_from(">I", data, 128)
    table_end = 132 + 12 * count
    if data[36:40] != b"acsp" or table_end > len(data):
        return None
    table = list(struct.iter_unpack(">4sII", data[132:table_end]))
    if any(start + size > len(data) for _, start, size in table):
        return None
    return {name: memoryview(data)[start : start + size] for name, start, size in table}


def _tone_curves(
    tags: dict[bytes, memoryview], model: Model | None, connects_by_lab: bool
) -> Curves:
    """Return a profile's curve for each channel, or no curves if any is absent or unusable.

    `connects_by_lab` says that the profile's connection space is Lab rather than XYZ.
    """
    names = (b"kTRC",) if model == "grey" else _TONE_CURVES
    declared = [_curve(tags[name]) if name in tags else None for name in names]
    if not all(declared):
        return ()
    curves = tuple(curve for curve in declared if curve)
    if model == "grey" and connects_by_lab:  # the curve then gives L*, not light
        lights = [_LIGHTNESS.light(each) for each in tabulate(curves[0], 4096)]
        from_lightness = from_samples(lights)
        return (from_lightness,) if from_lightness else ()
    return curves


def _read_fixed_point(tag: memoryview, start: int, count: int) -> Vector:
    """Read `count` signed 16.16 fixed-point numbers from a tag, beginning at byte `start`."""
    return tuple(n / 65536 for n in struct.unpack_from(f">{count}i", tag, start))


def _curve(tag: memoryview) -> Curve | None:
    """Return the curve in a `curv` or `para` tag, or None if the tag holds no usable curve."""
    if bytes(tag[:4]) == b"para":
        return _parametric(tag)
    if bytes(tag[:4]) != b"curv":
        return None
    (count,) = struct.unpack_from(">I", tag, 8)
    samples = struct.unpack_from(f">{count}H", tag, 12)
    if count < 2:
        return pure_gamma(samples[0] / 256 if samples else 1)
    return from_samples(samples)


def _parametric(tag: memoryview) -> Curve | None:
    """Return the curve in a `para` tag, or None if the curve is too extreme or does not rise."""
    (kind,) = struct.unpack_from(">H", tag, 8)
    given = _read_fixed_point(tag, 12, (1, 3, 4, 5, 7)[kind])
    # The letters are the standard's: (a·v + b)^gamma + e from d up, and c·v + f below d.
    gamma, a, b, c, d, e, f = given + (0, 1, 0, 0, 0, 0, 0)[len(given) :]
    if kind == 2:  # in this kind, c only lifts the whole curve, which a blur cannot notice
        c = 0
    if not pure_gamma(gamma) or not a > 0:
        return None
    power = Power(gamma, a, b, c, d)

    def with_offsets(points: int) -> list[float]:
        """Return the curve at `points` values, with ICC's offsets e and f, which `Power` lacks."""
        table = enumerate(tabulate(power, points))
        return [light + (f if i / (points - 1) < d else e) for i, light in table]

    lights = with_offsets(256)
    if e == f and lights[0] == f and abs(power.light(1) - 1) < 1e-3 and lights[1] > f:
        return power if lights == sorted(lights) else None
    return from_samples(with_offsets(4096))


def colorants_of(chromaticities: Sequence[float]) -> tuple[Vector, ...]:
    """Return the XYZ of red, green and blue, given the x, y of white, red, green and blue.

    The result is adapted to D50 by Bradford's method, as a profile holds it.

    >>> red = colorants_of((0.3127, 0.3290, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06))[0]
    >>> [round(value, 3) for value in red]
    [0.436, 0.222, 0.014]
    """
    pairs = zip(chromaticities[::2], chromaticities[1::2], strict=True)
    white, *primaries = ((x, y, 1 - x - y) for x, y in pairs)
    white_xyz = [value / white[1] for value in white]
    gains = [_dot(row, D50) / _dot(row, white_xyz) for row in _BRADFORD]
    colorants = []
    for primary, strength in zip(primaries, _solve(primaries, white_xyz), strict=True):
        gains_and_rows = zip(gains, _BRADFORD, strict=True)
        cones = [strength * gain * _dot(row, primary) for gain, row in gains_and_rows]
        colorants.append(_solve(list(zip(*_BRADFORD, strict=True)), cones))
    return tuple(colorants)


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _solve(columns: Sequence[Sequence[float]], total: Sequence[float]) -> Vector:
    """Return the weights by which three column vectors add up to `total` (Cramer's rule)."""

    def determinant(a: Sequence[float], b: Sequence[float], c: Sequence[float]) -> float:
        return _dot(a, [b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2] for i in range(3)])

    swapped = ([*columns[:i], total, *columns[i + 1 :]] for i in range(3))
    return tuple(determinant(*matrix) / determinant(*columns) for matrix in swapped)


def build(curve: Curve, colorants: Sequence[Vector]) -> bytes:
    """Return the bytes of an ICC display profile: for RGB, or for grey if `colorants` is empty."""

    tags = dict.fromkeys(_TONE_CURVES if colorants else (b"kTRC",), _curve_tag(curve))
    tags[b"desc"] = _text_tag("Made by gblur")
    tags[b"cprt"] = _text_tag("No copyright")
    for name, xyz in zip((b"wtpt", *_COLORANTS), (D50, *colorants), strict=False):
        tags[name] = b"XYZ " + bytes(4) + _as_fixed_point(xyz)

    table = b""
    end = 132 + 12 * len(tags)
    for name, tag in tags.items():
        table += struct.pack(">4sII", name, end, len(tag))
        end += len(tag)
    kinds = b"mntrRGB XYZ " if colorants else b"mntrGRAYXYZ "
    version = 0x04300000  # 4.3
    illuminant = _as_fixed_point(D50)
    header = struct.pack(">I4xI12s12x4s28x12s48x", end, version, kinds, b"acsp", illuminant)
    return header + struct.pack(">I", len(tags)) + table + b"".join(tags.values())


def _as_fixed_point(values: Sequence[float]) -> bytes:
    """Encode numbers as signed 16.16 fixed point."""
    return struct.pack(f">{len(values)}i", *(round(65536 * value) for value in values))


def _curve_tag(curve: Curve) -> bytes:
    """Encode a curve as a tag: `para` for a power curve, and else a `curv` table."""
    if isinstance(curve, Power):
        return b"para" + struct.pack(">4xH2x", 3) + _as_fixed_point(curve)
    lights = [round(65535 * light) for light in tabulate(curve, 4096)]
    return b"curv" + struct.pack(">4xI4096H", 4096, *lights)


def _text_tag(text: str) -> bytes:
    """Encode English text as an `mluc` tag, padded to a multiple of four bytes."""
    header = struct.pack(">4xII4sII", 1, 12, b"enUS", 2 * len(text), 28)
    padding = bytes(len(text) % 2 * 2)
    return b"mluc" + header + text.encode("utf-16-be") + padding
