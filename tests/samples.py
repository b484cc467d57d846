"""Small inputs that the tests make for themselves."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageSequence


def noise(*shape, dtype=np.uint8, seed=0):
    values = np.random.default_rng(seed).random(shape)
    return (values if np.dtype(dtype).kind == "f" else values * np.iinfo(dtype).max).astype(dtype)


def shapes(height, width, channels=None, dtype=np.uint8):
    """White shapes on black, where a kernel's tails show most."""
    image = np.zeros((height, width), dtype)
    white = 1 if image.dtype.kind == "f" else np.iinfo(dtype).max
    image[height // 4 : height // 2, width // 5 : width // 2] = white
    image[0, :] = image[:, -1] = image[-1, 0] = image[3 * height // 4, width // 3] = white
    return np.dstack([image] * channels) if channels else image


def save(name, pixels=None, **options):
    """Write a picture, by default of RGB noise, and return its path."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    pixels = noise(24, 32, 3) if pixels is None else pixels
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(name, **options)
    return Path(name)


def encoded(format, pixels=None, **options):
    file = io.BytesIO()
    Image.fromarray(noise(24, 32, 3) if pixels is None else pixels).save(file, format, **options)
    return file.getvalue()


def opened(name):
    return Image.open(io.BytesIO(Path(name).read_bytes()))


def load(name, mode=None):
    return np.asarray(opened(name).convert(mode) if mode else opened(name))


def frames(name, mode="RGBA"):
    """Return each frame's pixels and duration."""
    return [
        (np.asarray(frame.convert(mode)), frame.info.get("duration"))
        for frame in ImageSequence.Iterator(opened(name))
    ]


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png_of(*chunks):
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*each) for each in chunks)


def with_chunks(png, *chunks):
    return png[:33] + b"".join(chunk(*each) for each in chunks) + png[33:]


def chunks_of(png):
    found, at = [], 8
    while at < len(png):
        size = int.from_bytes(png[at : at + 4])
        found.append((png[at + 4 : at + 8], png[at + 8 : at + 8 + size]))
        at += 12 + size
    return found


def with_segments(jpeg, *segments):
    added = [struct.pack(">BBH", 255, marker, len(body) + 2) + body for marker, body in segments]
    return jpeg[:2] + b"".join(added) + jpeg[2:]


def exif(orientation=1):
    tags = Image.Exif()
    tags[274], tags[271] = orientation, "Camera Co"
    tags.get_ifd(34665)[36867] = "2024:05:06 07:08:09"
    tags.get_ifd(34853)[1] = "N"
    return tags


def exif_with_thumbnail(thumbnail):
    """A Make, a maker note that holds the thumbnail, and a second directory that points to it."""
    size = len(thumbnail)
    first = struct.pack("<HHHI4sHHIII", 2, 271, 2, 4, b"Cam\0", 34665, 4, 1, 38, 56)
    described = struct.pack("<HHHIII", 1, 37500, 7, size, 86, 0)
    second = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 86, 514, 4, 1, size, 0)
    return b"Exif\0\0II*\0\x08\0\0\0" + first + described + second + thumbnail


def xmp(properties="", attributes=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/" {attributes}>'
        f"<dc:creator>Zoë</dc:creator>{properties}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def _fixed(*values):
    return struct.pack(f">{len(values)}i", *(round(65536 * value) for value in values))


def parametric(kind, *values):
    return b"para" + struct.pack(">4xH2x", kind) + _fixed(*values)


def sampled(*values):
    return b"curv" + struct.pack(f">4xI{len(values)}H", len(values), *values)


SRGB_CURVE = parametric(3, 2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
_P3_COLORANTS = (0.5151, 0.2412, -0.001), (0.292, 0.6922, 0.0419), (0.1571, 0.0666, 0.7841)


def profile(*curves, grey=False):
    """An ICC profile with Display P3's primaries and, by default, its curve."""
    curves = (curves or (SRGB_CURVE,)) * 3
    tags = {b"wtpt": b"XYZ \0\0\0\0" + _fixed(0.9642, 1, 0.8249)}
    for letter, curve, xyz in zip("k" if grey else "rgb", curves, _P3_COLORANTS, strict=False):
        tags[f"{letter}TRC".encode()] = curve + bytes(-len(curve) % 4)
        if not grey:
            tags[f"{letter}XYZ".encode()] = b"XYZ \0\0\0\0" + _fixed(*xyz)
    table, at = b"", 132 + 12 * len(tags)
    for name, body in tags.items():
        table, at = table + struct.pack(">4sII", name, at, len(body)), at + len(body)
    kinds = b"mntr" + (b"GRAY" if grey else b"RGB ") + b"XYZ "
    header = struct.pack(">I4xI12s12x4s28x", at, 0x4000000, kinds, b"acsp") + tags[b"wtpt"][8:]
    return header.ljust(128, b"\0") + struct.pack(">I", len(tags)) + table + b"".join(tags.values())


def resource(number, body, name=b""):
    """One of Photoshop's resources."""
    label = bytes([len(name)]) + name + bytes(1 - len(name) % 2)
    return (
        b"8BIM" + number.to_bytes(2) + label + len(body).to_bytes(4) + body + bytes(len(body) % 2)
    )


def dataset(number, value):
    """One of IPTC's, in its application record."""
    return struct.pack(">BBBH", 0x1C, 2, number, len(value)) + value


def psd(pixels, layers=0, resources=None, bits=8):
    height, width, channels = pixels.shape
    header = struct.pack(
        ">4sH6xHIIHH", b"8BPS", 1, channels, height, width, bits, 3 if channels > 2 else 1
    )
    described = b"".join(resource(*each) for each in (resources or {}).items())
    sections = b"", described, struct.pack(">Ih", 2, layers) if layers else b""
    return (
        header
        + b"".join(len(each).to_bytes(4) + each for each in sections)
        + bytes(2)
        + pixels.transpose(2, 0, 1).tobytes()
    )


COLOUR_TABLES = [noise(3, 256, seed=seed) for seed in range(3)]


def imagej_stack(order):
    file, described = (
        io.BytesIO(),
        {"axes": "CYX", "LUTs": COLOUR_TABLES, "Info": "Zoë's cells", "Ranges": (0.0, 9.5) * 3},
    )
    tifffile.imwrite(
        file, noise(3, 5, 6, dtype="H"), imagej=True, byteorder=order, metadata=described
    )
    return file.getvalue()
