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
_COLORANTS, _TONE_CURVES = (b"rXYZ", b"gXYZ", b"bXYZ"), (b"rTRC", b"gTRC", b"bTRC")
_LIGHTNESS = Power(3, 1 / 1.16, 0.16 / 1.16, 2700 / 24389, 0.08)  # from CIE L* / 100 to light
_BRADFORD = ((0.8951, 0.2664, -0.1614), (-0.7502, 1.7135, 0.0367), (0.0389, -0.0685, 1.0296))


class Profile(NamedTuple):
    """What a blur needs to know of a profile. Curves and colorants are empty if it has none."""

    model: Model | None
    curves: Curves
    colorants: tuple[Vector, ...]  # the XYZ of red, green and blue, under D50
    transfer: int | None  # an H.273 code, from the cicp tag


@lru_cache(maxsize=8)
def parse(data: bytes) -> Profile | None:
    """Read a profile, or return None if it is damaged."""
    try:
        (count,) = struct.unpack_from(">I", data, 128)
        if data[36:40] != b"acsp" or 132 + 12 * count > len(data):
            return None
        table = list(struct.iter_unpack(">4sII", data[132 : 132 + 12 * count]))
        if any(start + size > len(data) for _, start, size in table):
            return None
        tags = {name: memoryview(data)[start : start + size] for name, start, size in table}
        model = _MODELS.get(data[16:20])
        names = (b"kTRC",) if model == "grey" else _TONE_CURVES
        declared = [_curve(tags[name]) if name in tags else None for name in names]
        curves = tuple(curve for curve in declared if curve) if all(declared) else ()
        if model == "grey" and data[20:24] == b"Lab " and curves:  # the curve then gives L*
            lights = [_LIGHTNESS.light(each) for each in tabulate(curves[0], 4096)]
            from_lightness = from_samples(lights)
            curves = (from_lightness,) if from_lightness else ()
        colorants = tuple(_fixed(tags[name], 8, 3) for name in _COLORANTS if name in tags)
        return Profile(
            model,
            curves[:1] if len(set(curves)) == 1 else curves,
            colorants if len(colorants) == 3 else (),
            tags[b"cicp"][9] if b"cicp" in tags else None,
        )
    except (struct.error, IndexError):
        return None


def _fixed(tag: memoryview, start: int, count: int) -> Vector:
    return tuple(n / 65536 for n in struct.unpack_from(f">{count}i", tag, start))


def _curve(tag: memoryview) -> Curve | None:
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
    (kind,) = struct.unpack_from(">H", tag, 8)
    given = _fixed(tag, 12, (1, 3, 4, 5, 7)[kind])
    gamma, a, b, c, d, e, f = given + (0, 1, 0, 0, 0, 0, 0)[len(given) :]
    if kind == 2:  # there c only lifts the whole curve, which a blur cannot notice
        c = 0
    if not pure_gamma(gamma) or not a > 0:
        return None
    power = Power(gamma, a, b, c, d)
    lights = [light + (f if i / 255 < d else e) for i, light in enumerate(tabulate(power, 256))]
    if e == f and lights[0] == f and abs(power.light(1) - 1) < 1e-3 and lights[1] > f:
        return power if lights == sorted(lights) else None
    samples = tabulate(power, 4096)
    return from_samples([light + (f if i / 4095 < d else e) for i, light in enumerate(samples)])


def colorants_of(chromaticities: Sequence[float]) -> tuple[Vector, ...]:
    """Turn the x, y of white, red, green and blue into colorants, by Bradford's adaptation.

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
        cones = [strength * g * _dot(row, primary) for g, row in zip(gains, _BRADFORD, strict=True)]
        colorants.append(_solve(list(zip(*_BRADFORD, strict=True)), cones))
    return tuple(colorants)


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _solve(columns: Sequence[Sequence[float]], total: Sequence[float]) -> Vector:
    """Return how much of each of three columns makes `total`, by Cramer's rule."""

    def volume(a: Sequence[float], b: Sequence[float], c: Sequence[float]) -> float:
        return _dot(a, [b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2] for i in range(3)])

    swapped = ([*columns[:i], total, *columns[i + 1 :]] for i in range(3))
    return tuple(volume(*matrix) / volume(*columns) for matrix in swapped)


def build(curve: Curve, colorants: Sequence[Vector]) -> bytes:
    """Return a display profile: for RGB, or without colorants for grey."""

    def numbers(values: Sequence[float]) -> bytes:
        return struct.pack(f">{len(values)}i", *(round(65536 * value) for value in values))

    if isinstance(curve, Power):
        tone = b"para" + struct.pack(">4xH2x", 3) + numbers(curve)
    else:
        lights = [round(65535 * light) for light in tabulate(curve, 4096)]
        tone = b"curv" + struct.pack(">4xI4096H", 4096, *lights)
    tags = dict.fromkeys(_TONE_CURVES if colorants else (b"kTRC",), tone)
    for name, text in (b"desc", "Made by gblur"), (b"cprt", "No copyright"):
        text_field = struct.pack(">4xII4sII", 1, 12, b"enUS", 2 * len(text), 28)
        tags[name] = b"mluc" + text_field + text.encode("utf-16-be") + bytes(len(text) % 2 * 2)
    for name, xyz in zip((b"wtpt", *_COLORANTS), (D50, *colorants), strict=False):
        tags[name] = b"XYZ " + bytes(4) + numbers(xyz)

    table, end = b"", 132 + 12 * len(tags)
    for name, tag in tags.items():
        table += struct.pack(">4sII", name, end, len(tag))
        end += len(tag)
    kinds = b"mntrRGB XYZ " if colorants else b"mntrGRAYXYZ "
    header = struct.pack(">I4xI12s12x4s28x12s48x", end, 0x04300000, kinds, b"acsp", numbers(D50))
    return header + struct.pack(">I", len(tags)) + table + b"".join(tags.values())
