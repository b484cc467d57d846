"""The table of formats: how to recognise each one, and what it can hold."""

import os
import re
from enum import Flag, auto
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from gblur.errors import UsageError
from gblur.image.raster import EVERY_DEPTH, FLOAT32, UINT8, UINT16, Depth

SIGNATURE_LENGTH = 640  # enough for the headers of a transport stream's first four packets
TS_PACKET_HEADER = rb"G[\x00-\x7f].[\x10-\x3f]"  # of a packet that is not damaged or scrambled


class Holds(Flag):
    """What a format has room for, besides one RGB picture."""

    GREY = auto()
    ALPHA = auto()
    GREY_ALPHA = auto()
    CMYK = auto()
    ANY_CHANNELS = auto()  # Lab, CMYK with alpha, several bands of grey
    ANIMATION = auto()
    PAGES = auto()  # of different sizes, without timing
    STREAM = auto()  # whole pictures, one after another
    ICC = auto()
    OWN_ICC = auto()  # only a profile that the source had; too few viewers read one to add it
    CICP = auto()
    GAMMA = auto()
    OWN_GAMMA = auto()  # a mark for linear light, only if the source had one
    MEASUREMENTS = auto()  # scientific descriptions, a no-data value, and a mask
    TAGS = auto()  # EXIF, XMP, IPTC and DPI
    DPI = auto()
    PIXEL_SHAPE = auto()  # pixels that are not square
    ORIENTATION = auto()
    VIDEO = auto()  # and nothing else


class Format(NamedTuple):
    """A file format: its names, its signature, and what its files can hold."""

    name: str
    extensions: tuple[str, ...]  # the first goes on generated names
    module: str  # in this package, with `read` and `write`
    signature: bytes  # a pattern for the first bytes
    holds: Holds
    depths: tuple[Depth, ...] = (UINT8,)  # that its writer takes
    max_side: int = 2**31 - 1
    has_alpha_only_if_used: bool = False  # its writer leaves out alpha that is all opaque

    @property
    def is_video(self) -> bool:
        return Holds.VIDEO in self.holds

    @property
    def holds_many(self) -> bool:
        """Whether one file can hold several frames or pages."""
        return bool(self.holds & (Holds.ANIMATION | Holds.PAGES))


_TRANSPARENT = Holds.GREY | Holds.ALPHA | Holds.GREY_ALPHA
_LEVELS = UINT8, UINT16
_TAGGED = Holds.ICC | Holds.TAGS | Holds.ORIENTATION
_HEIF = _TAGGED | Holds.GREY | Holds.ALPHA | Holds.CICP

# fmt: off
FORMATS = (
    Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), "jpeg", rb"\xff\xd8\xff",
           _TAGGED | Holds.GREY | Holds.CMYK | Holds.PIXEL_SHAPE, max_side=65500),
    Format("JPEG", (".mjpeg", ".mjpg"), "jpeg", rb"\xff\xd8\xff",  # Motion JPEG
           _TAGGED | Holds.GREY | Holds.CMYK | Holds.STREAM | Holds.PIXEL_SHAPE, max_side=65500),
    Format("PNG", (".png", ".apng"), "png", rb"\x89PNG\r\n\x1a\n",
           _TAGGED | _TRANSPARENT | Holds.ANIMATION | Holds.CICP | Holds.GAMMA
           | Holds.PIXEL_SHAPE, _LEVELS),
    Format("TIFF", (".tif", ".tiff"), "tiff", rb"II[*+]\x00|MM\x00[*+]",
           _TAGGED | _TRANSPARENT | Holds.CMYK | Holds.ANY_CHANNELS | Holds.PAGES
           | Holds.MEASUREMENTS | Holds.PIXEL_SHAPE, EVERY_DEPTH),
    Format("WebP", (".webp",), "webp", rb"RIFF....WEBP",
           _TAGGED | Holds.ALPHA | Holds.ANIMATION | Holds.PIXEL_SHAPE, max_side=16383,
           has_alpha_only_if_used=True),
    Format("AVIF", (".avif", ".avifs"), "avif", rb"....ftyp(avi[fs]|m(if|sf)1(....){1,8}avi[fs])",
           _HEIF | Holds.ANIMATION | Holds.PIXEL_SHAPE, _LEVELS, max_side=32768,
           has_alpha_only_if_used=True),
    Format("HEIC", (".heic", ".heif", ".hif"), "heic", rb"....ftyp(he[iv][cxms]|m(if|sf)1)",
           _HEIF, _LEVELS, max_side=16384),
    Format("JPEG XL", (".jxl",), "jpegxl", rb"\xff\x0a|\x00\x00\x00\x0cJXL ",
           _TRANSPARENT | Holds.ICC | Holds.TAGS, _LEVELS, max_side=2**30),
    Format("GIF", (".gif",), "gif", rb"GIF8[79]a",
           Holds.ALPHA | Holds.ANIMATION | Holds.PIXEL_SHAPE, max_side=65535,
           has_alpha_only_if_used=True),
    Format("BMP", (".bmp",), "bmp", rb"BM", Holds.GREY | Holds.ALPHA | Holds.OWN_ICC | Holds.DPI),
    Format("PNM", (".pnm", ".ppm", ".pgm", ".pbm"), "pnm", rb"P[1-6][\s#]",
           Holds.GREY | Holds.STREAM, _LEVELS),
    Format("PAM", (".pam",), "pnm", rb"P7\r?\n", _TRANSPARENT | Holds.STREAM, _LEVELS),
    Format("PFM", (".pfm",), "pfm", rb"P[fF]\s", Holds.GREY, (*_LEVELS, FLOAT32)),
    Format("JPEG 2000", (".jp2", ".jpx", ".jpf"), "jpeg2000", rb"\x00\x00\x00\x0cjP  ",
           _TRANSPARENT | Holds.OWN_ICC | Holds.TAGS, _LEVELS),
    Format("J2K", (".j2k", ".j2c", ".jpc"), "jpeg2000", rb"\xff\x4f\xff\x51",
           _TRANSPARENT, _LEVELS),
    Format("QOI", (".qoi",), "qoi", rb"qoif", Holds.ALPHA | Holds.OWN_GAMMA),
    Format("ICO", (".ico",), "pillow", rb"\x00\x00\x01\x00[^\x00]", Holds.ALPHA, max_side=256),
    # TGA has no signature, only a header whose fields must be plausible.
    Format("TGA", (".tga",), "pillow", rb".(\x00[\x02\x03\x0a\x0b]\x00{4}|\x01[\x01-\x0b])",
           _TRANSPARENT, max_side=65535),
)
# Videos stand apart, since folders are not searched for them, nor the ends of pictures.
MOV = Format("MOV", (".mov",), "video", rb"....(ftypqt  |moov|mdat|wide|free|skip)",
             Holds.VIDEO, _LEVELS)
MP4 = Format("MP4", (".mp4", ".m4v"), "video", rb"....ftyp(?!crx )", Holds.VIDEO, _LEVELS)
WEBM = Format("WebM", (".webm",), "video", rb"\x1a\x45\xdf\xa3.{0,56}webm", Holds.VIDEO, _LEVELS)
MKV = Format("MKV", (".mkv",), "video", rb"\x1a\x45\xdf\xa3", Holds.VIDEO, _LEVELS)
AVI = Format("AVI", (".avi",), "video", rb"RIFF....AVI ", Holds.VIDEO)  # read, and written as MKV
# Read, and written as MP4. Its packets have 188 bytes, and may have 4 before or 16 after them.
TS = Format("MPEG-TS", (".ts", ".mts", ".m2ts"), "video",
            rb"(%(header)s.{184}){3}%(header)s|....(%(header)s.{188}){3}%(header)s"
            rb"|(%(header)s.{200}){3}%(header)s" % {b"header": TS_PACKET_HEADER}, Holds.VIDEO)
# fmt: on
VIDEO_FORMATS = MOV, MP4, WEBM, MKV  # those that gblur writes
_READ_VIDEO_FORMATS = (*VIDEO_FORMATS, AVI, TS)
BY_EXTENSION = {extension: format for format in FORMATS for extension in format.extensions}
DEFAULT_FORMAT = BY_EXTENSION[".png"]  # for an input whose own format gblur does not write
PLAIN_RGB = Format("plain RGB", (), "", b"", Holds.GREY)  # what a drawing is made from

# Also picked up in folders, and written as the format that the content has, or as PNG.
_READ_ONLY = (
    "mpo psd pcx dcx dds dib cur icns sgi rgb rgba bw ras xbm xpm fits fit fli flc blp msp pcd"
)
READ_ONLY_EXTENSIONS = frozenset(f".{name}" for name in _READ_ONLY.split())
VIDEO_BY_EXTENSION = {
    extension: format for format in _READ_VIDEO_FORMATS for extension in format.extensions
}


def identify(head: bytes) -> Format | None:
    """Return the picture format of a file's first SIGNATURE_LENGTH bytes, or None if unknown."""
    return _first_matching(FORMATS, head)


def identify_input(head: bytes) -> Format | None:
    """Return the picture or video format of an input's first bytes, or None if unknown."""
    # A transport stream comes first, since its first bytes can pass for the header of a TGA.
    return _first_matching((TS, *FORMATS, *_READ_VIDEO_FORMATS), head)


def _first_matching(formats: tuple[Format, ...], head: bytes) -> Format | None:
    return next((each for each in formats if re.match(each.signature, head, re.DOTALL)), None)


def written_as(format: Format | None) -> Format:
    """Return the output format to use for an input in `format`, if the user asks for none."""
    if format is None:
        return DEFAULT_FORMAT
    return {AVI: MKV, TS: MP4}.get(format, format)


def module_for(format: Format | None) -> ModuleType:
    """Import a format's module. None stands for a format outside the table, which Pillow reads."""
    return import_module(f"gblur.formats.{format.module if format else 'pillow'}")


def find_format(name: str) -> Format:
    """Look a format up by its name or any of its extensions.

    >>> find_format("jpg").name, find_format("JPEG2000").name
    ('JPEG', 'JPEG 2000')
    """
    wanted = name.lower().removeprefix(".").replace(" ", "")
    for format in (*FORMATS, *VIDEO_FORMATS):
        if f".{wanted}" in format.extensions or wanted == format.name.lower().replace(" ", ""):
            return format
    known = ", ".join(format.extensions[0][1:] for format in (*FORMATS, *VIDEO_FORMATS))
    raise UsageError(f"cannot write {name!r}; the formats are {known}")


def format_by_name(path: str) -> Format | None:
    """Return the format that an output's extension asks for, if it has an extension."""
    extension = os.path.splitext(path)[1].lower()
    try:
        return find_format(extension) if extension else None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
