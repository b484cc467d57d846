"""The composite picture of a Photoshop document.

Pillow takes any fourth channel for alpha, though it may be a saved selection, and leaves the white
that Photoshop mixes into see-through pixels. So the channels are read here.
"""

import io
import struct

from PIL import Image

from gblur.errors import Refusal
from gblur.formats.interface import CUT_OFF, Reading, Unsupported
from gblur.formats.metadata import gather, iptc
from gblur.image.color import Color
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import from_pillow
from gblur.image.raster import Model, Raster

_HEADER = struct.Struct(">12xHIIHH")
_GREY, _RGB, _CMYK, _MULTICHANNEL, _DUOTONE, _LAB = 1, 3, 4, 7, 8, 9
_MODELS: dict[int, tuple[Model, int]] = {
    _GREY: ("grey", 1),
    _RGB: ("RGB", 3),
    _CMYK: ("CMYK", 4),
    _LAB: ("Lab", 3),
}
_RAW, _RUN_LENGTHS = 0, 1


def read(data: bytes, reading: Reading) -> Picture:
    channels, height, width, bits, mode = _HEADER.unpack_from(data)
    if bits > 8:
        raise Unsupported(f"a {bits}-bit PSD")
    if mode in (_MULTICHANNEL, _DUOTONE):
        raise Unsupported("a multichannel or duotone PSD")
    reading.admit(width * height * max(1, channels // 4))
    sections, at = [], _HEADER.size
    for _ in "colours", "resources", "layers":
        end = at + 4 + int.from_bytes(data[at : at + 4])
        sections.append(memoryview(data)[at + 4 : end])
        at = end
    resources = iptc.resources(bytes(sections[1]))
    if resources.get(iptc.VERSION, b"")[4:5] == b"\0":
        raise Unsupported('a PSD that was saved without "Maximize Compatibility"')

    # A negative count of layers says that the first extra channel is the composite's alpha.
    layers = int.from_bytes(sections[2][4:6], signed=True) if any(sections[2][:4]) else 0
    if mode in _MODELS and bits == 8:
        model, colours = _MODELS[mode]
        alpha = layers < 0 and channels > colours
        raster = _composite(data[at:], (width, height), channels, colours + alpha, model, alpha)
    else:  # a palette, or one bit
        raster = from_pillow(Image.open(io.BytesIO(data), formats=["PSD"]))

    resolution = resources.get(iptc.RESOLUTION, b"")
    metadata = gather(
        raster.layout.model,
        reading.notify,
        color=Color(profile=resources.get(iptc.PROFILE)),
        tags=resources.get(iptc.EXIF),
        xmp=resources.get(iptc.XMP),
        resources=bytes(sections[1]),
        dpi=(int.from_bytes(resolution[:4]) / 65536, int.from_bytes(resolution[8:12]) / 65536),
    )
    dropped = ("its saved selections",) * (channels > raster.layout.channels)
    # Photoshop stores the pixels upright, whatever the tag says.
    return Picture(
        [Frame.of(raster, metadata._replace(orientation=1))], dropped=dropped, end=len(data)
    )


def _composite(
    data: bytes, size: tuple[int, int], stored: int, wanted: int, model: Model, alpha: bool
) -> Raster:
    import numpy as np

    (width, height), compression = size, int.from_bytes(data[:2])
    if len(data) < 2 or (compression == _RAW and len(data) < 2 + width * height * wanted):
        raise Refusal(CUT_OFF)
    if compression not in (_RAW, _RUN_LENGTHS):
        raise Unsupported("a PSD with a ZIP-compressed composite")
    start, decoder = (2, "raw") if compression == _RAW else (2 + 2 * height * stored, "packbits")
    planes = Image.frombytes("L", (width, height * wanted), data[start:], decoder, "L")
    array = np.dstack(list(np.asarray(planes).reshape(wanted, height, width)))
    if alpha and model != "Lab":
        share = array[..., -1:] / 255
        unmixed = (array[..., :-1] - 255 * (1 - share)) / np.maximum(share, 1 / 255)
        array[..., :-1] = np.rint(unmixed).clip(0, 255)
    if model == "CMYK":  # stored as the light that the inks leave
        array[..., :4] = ~array[..., :4]
    return Raster.from_array(array, model, alpha)
