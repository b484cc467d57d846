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

# Photoshop's colour modes.
_GREY = 1
_RGB = 3
_CMYK = 4
_MULTICHANNEL = 7
_DUOTONE = 8
_LAB = 9
# For each mode that is decoded here: its colour model, and its count of colour channels.
_MODELS: dict[int, tuple[Model, int]] = {
    _GREY: ("grey", 1),
    _RGB: ("RGB", 3),
    _CMYK: ("CMYK", 4),
    _LAB: ("Lab", 3),
}

# Kinds of compression.
_RAW = 0
_RUN_LENGTHS = 1


def read(data: bytes, reading: Reading) -> Picture:
    """Read the flattened picture that a PSD stores after its layers."""
    channels, height, width, bits, mode = _HEADER.unpack_from(data)
    if bits > 8:
        raise Unsupported(f"a {bits}-bit PSD")
    if mode in (_MULTICHANNEL, _DUOTONE):
        raise Unsupported("a multichannel or duotone PSD")
    reading.admit(width * height * max(1, channels // 4))
    sections = []
    at = _HEADER.size
    for _ in "colours", "resources", "layers":
        end = at + 4 + int.from_bytes(data[at : at + 4])
        sections.append(memoryview(data)[at + 4 : end])
        at = end
    _, resource_section, layer_section = sections
    resources = iptc.resources(bytes(resource_section))
    if resources.get(iptc.VERSION, b"")[4:5] == b"\0":
        raise Unsupported('a PSD that was saved without "Maximize Compatibility"')

    # A negative count of layers says that the first extra channel is the composite's alpha.
    layers = int.from_bytes(layer_section[4:6], signed=True) if any(layer_section[:4]) else 0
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
        resources=bytes(resource_section),
        dpi=(int.from_bytes(resolution[:4]) / 65536, int.from_bytes(resolution[8:12]) / 65536),
    )
    dropped = ("its saved selections",) if channels > raster.layout.channels else ()
    # Photoshop stores the pixels upright, whatever the tag says.
    return Picture(
        [Frame.of(raster, metadata._replace(orientation=1))], dropped=dropped, end=len(data)
    )


def _composite(
    data: bytes, size: tuple[int, int], stored: int, wanted: int, model: Model, alpha: bool
) -> Raster:
    """Decode a PSD's flattened picture, and remove the white from its see-through pixels.

    `data` is the file's last section. It holds `stored` channels, of which the first `wanted` are
    decoded.
    """
    import numpy as np

    width, height = size
    compression = int.from_bytes(data[:2])
    if len(data) < 2 or (compression == _RAW and len(data) < 2 + width * height * wanted):
        raise Refusal(CUT_OFF)
    if compression not in (_RAW, _RUN_LENGTHS):
        raise Unsupported("a PSD with a ZIP-compressed composite")
    if compression == _RAW:
        start = 2
        decoder = "raw"
    else:
        start = 2 + 2 * height * stored  # after a table of the rows' lengths
        decoder = "packbits"
    planes = Image.frombytes("L", (width, height * wanted), data[start:], decoder, "L")
    array = np.dstack(list(np.asarray(planes).reshape(wanted, height, width)))
    if alpha and model != "Lab":
        share = array[..., -1:] / 255
        unmixed = (array[..., :-1] - 255 * (1 - share)) / np.maximum(share, 1 / 255)
        array[..., :-1] = np.rint(unmixed).clip(0, 255)
    if model == "CMYK":  # stored as the light that the inks leave
        array[..., :4] = ~array[..., :4]
    return Raster.from_array(array, model, alpha)
