"""A file's colour information, and the transfer curve that follows from it."""

from itertools import chain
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
    """A colour space by the code numbers of ITU-T H.273, as in AVIF, HEIC and PNG's cICP."""

    primaries: int
    transfer: int
    full_range: int = 1


class Color(NamedTuple):
    """The colour space that a file declares. Of several declarations, the first field wins."""

    cicp: Cicp | None = None
    profile: bytes | None = None  # ICC
    srgb_intent: int | None = None
    gamma: float | None = None  # as PNG has it: 0.45455, not 2.2
    chromaticities: tuple[float, ...] | None = None
    is_measurement: bool = False  # heights, counts or the like, which have no curve
    is_negative: bool = False  # of plain numbers: 0 is white

    @property
    def parsed(self) -> icc.Profile | None:
        """The parsed ICC profile, or None if there is none or it is damaged."""
        return icc.parse(self.profile) if self.profile else None

    @property
    def hdr(self) -> Hdr | None:
        """The HDR curve (PQ or HLG) that the file declares, or None if the file is not HDR."""
        source = self.cicp or self.parsed
        return _HDR_TRANSFERS.get(source.transfer or 0) if source else None

    def curves(self) -> Curves:
        """Return the transfer curves of grey or RGB samples: one for all channels, or one each.

        If the file declares no usable curve, the answer is sRGB's.
        """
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
        """Return the curves that take samples of this layout to linear light.

        The tuple is empty if the stored values are to be blurred as they are.
        """
        has_curve = layout.depth.has_levels and layout.model in ("grey", "RGB")
        if self.is_measurement or not has_curve:
            return ()
        curves = self.curves()
        if layout.model == "grey" and len(curves) == 3:
            return curves[1:2]  # green's curve stands for grey
        return curves

    def colorants(self) -> tuple[icc.Vector, ...]:
        """Return the XYZ of the red, green and blue primaries; sRGB's if none are declared."""
        if self.cicp:
            return icc.colorants_of(_CHROMATICITIES.get(self.cicp.primaries, _SRGB_CHROMATICITIES))
        if self.parsed and self.parsed.colorants:
            return self.parsed.colorants
        if self.hdr:  # declared by a profile that has only tables, so assume BT.2020
            return icc.colorants_of(_CHROMATICITIES[9])
        if self.chromaticities and self.srgb_intent is None and not self.profile:
            return icc.colorants_of(self.chromaticities)
        return icc.colorants_of(_SRGB_CHROMATICITIES)

    def means_srgb(self) -> bool:
        """Tell whether this colour space is, in effect, sRGB for grey or RGB samples."""
        if self.hdr or (not self.cicp and self.parsed and not self.parsed.curves):
            return False
        own_numbers = chain.from_iterable(self.colorants())
        srgb_numbers = chain.from_iterable(Color().colorants())
        pairs = zip(own_numbers, srgb_numbers, strict=True)
        has_srgb_primaries = all(abs(own - srgb) < 2e-3 for own, srgb in pairs)
        return has_srgb_primaries and all(map(is_srgb, self.curves()))

    def srgb_encoded(self) -> "Color":
        """Return a colour space with these primaries and sRGB's curve.

        It describes linear floats after they have been encoded with that curve.
        """
        encoded = Color(profile=icc.build(SRGB, self.colorants()))
        return Color() if encoded.means_srgb() else encoded
