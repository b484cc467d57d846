"""A file's colour information, and the transfer curve that follows from it."""

from typing import NamedTuple

from gblur.image.color import icc
from gblur.image.color.curves import HLG, PQ, SRGB, Curve, Curves, Hdr, Power, is_srgb, pure_gamma
from gblur.image.raster import Layout

# The code points of ITU-T H.273. Chromaticities are the x, y of white, red, green and blue.
_BT709 = Power(1 / 0.45, 1 / 1.0992968, 0.0992968 / 1.0992968, 1 / 4.5, 0.0812429)
_TRANSFERS: dict[int, Curve] = {
    **dict.fromkeys((1, 6, 11, 14, 15), _BT709),
    4: Power(2.2),
    5: Power(2.8),
    7: Power(1 / 0.45, 1 / 1.1115722, 0.1115722 / 1.1115722, 1 / 4, 0.0912863),
    8: Power(1),
    17: Power(2.6),
}
_HDR_TRANSFERS = {16: PQ, 18: HLG}
_D65 = (0.3127, 0.3290)
_SRGB_CHROMATICITIES = (*_D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
_CHROMATICITIES = {
    4: (0.310, 0.316, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*_D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    **dict.fromkeys((6, 7), (*_D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070)),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
    12: (*_D65, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),
}


class Cicp(NamedTuple):
    primaries: int
    transfer: int
    full_range: int = 1


class Color(NamedTuple):
    """What a file says of its colours. The first field that is present decides."""

    cicp: Cicp | None = None
    profile: bytes | None = None  # ICC
    srgb_intent: int | None = None
    gamma: float | None = None  # as PNG has it: 0.45455, not 2.2
    chromaticities: tuple[float, ...] | None = None
    is_measurement: bool = False  # heights, counts or the like, which have no curve
    is_negative: bool = False  # of plain numbers: 0 is white

    @property
    def parsed(self) -> icc.Profile | None:
        return icc.parse(self.profile) if self.profile else None

    @property
    def hdr(self) -> Hdr | None:
        source = self.cicp or self.parsed
        return _HDR_TRANSFERS.get(source.transfer or 0) if source else None

    def curves(self) -> Curves:
        """Return the curves of grey or RGB samples; sRGB's if they cannot be told."""
        if self.hdr:
            return (self.hdr,)
        if self.cicp:
            return (_TRANSFERS.get(self.cicp.transfer, SRGB),)
        if self.parsed:
            return self.parsed.curves or (SRGB,)
        if self.srgb_intent is None and self.gamma:
            return (pure_gamma(1 / self.gamma) or SRGB,)
        return (SRGB,)

    def curves_for(self, layout: Layout) -> Curves:
        """Return the curves that decode a frame; none if its stored values are to be blurred."""
        has_curve = layout.depth.has_levels and layout.model in ("grey", "RGB")
        if self.is_measurement or not has_curve:
            return ()
        curves = self.curves()
        return curves[1:2] if layout.model == "grey" and len(curves) == 3 else curves

    def colorants(self) -> tuple[icc.Vector, ...]:
        """Return the XYZ of red, green and blue; sRGB's if they cannot be told."""
        if self.cicp:
            return icc.colorants_of(_CHROMATICITIES.get(self.cicp.primaries, _SRGB_CHROMATICITIES))
        if self.parsed and self.parsed.colorants:
            return self.parsed.colorants
        if self.hdr:  # by a profile that has only tables
            return icc.colorants_of(_CHROMATICITIES[9])
        if self.chromaticities and self.srgb_intent is None and not self.profile:
            return icc.colorants_of(self.chromaticities)
        return icc.colorants_of(_SRGB_CHROMATICITIES)

    def means_srgb(self) -> bool:
        """Tell whether grey or RGB samples would look the same without this information."""
        if self.hdr or (not self.cicp and self.parsed and not self.parsed.curves):
            return False
        pairs = zip(sum(self.colorants(), ()), sum(Color().colorants(), ()), strict=True)
        return all(map(is_srgb, self.curves())) and all(abs(a - b) < 2e-3 for a, b in pairs)

    def srgb_encoded(self) -> "Color":
        """Describe floats once they are sRGB-encoded: the same primaries, but another curve."""
        encoded = Color(profile=icc.build(SRGB, self.colorants()))
        return Color() if encoded.means_srgb() else encoded
