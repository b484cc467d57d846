"""Kinds of file that gblur recognises, but does not read as pictures. They are refused by name."""

import re

RAW_FILE = "a camera's raw file"
VIDEO = "a video"

# What each is called, a pattern for its first bytes, and its extensions.
_KINDS = [
    (
        RAW_FILE,
        rb"II\*\x00....CR\x02|IIR[OS]|MMOR|IIU\x00|FUJIFILMCCD|....ftypcrx "
        rb"|II\x1a.{3}HEAP|FOVb|\x00MRM",
        "dng cr2 cr3 crw nef nrw arw sr2 orf rw2 raf pef srw x3f 3fr iiq erf kdc mrw",
    ),
    ("OpenEXR", rb"v/1\x01", "exr"),
    ("Radiance HDR", rb"#\?(RADIANCE|RGBE)", "hdr"),
    ("a large Photoshop document (PSB)", rb"8BPS\x00\x02", "psb"),
    ("a GIMP document", rb"gimp xcf", "xcf"),
    ("JPEG XR", rb"II\xbc", "jxr wdp hdp"),
    ("JPEG-LS", rb"\xff\xd8\xff\xf7", "jls"),
    ("DICOM", rb".{128}DICM", "dcm"),
    ("DPX or Cineon", rb"SDPX|XPDS|\x80\x2a\x5f\xd7", "dpx cin"),
    ("a KTX texture", rb"\xabKTX ", "ktx ktx2"),
    ("MIFF", rb"id=ImageMagick", "miff"),
    ("an X window dump", rb"\x00\x00..\x00\x00\x00\x07\x00\x00\x00[\x00-\x02]", "xwd"),
    ("PICT", rb"(.{512})?.{10}\x00\x11\x02\xff", "pict pct"),
    ("farbfeld", rb"farbfeld", "ff"),
    ("MNG or JNG", rb"[\x8a\x8b][MJ]NG", "mng jng"),
    ("SVG", rb"(\xef\xbb\xbf)?\s*(<\?xml.*)?<(!DOCTYPE )?svg", "svg svgz"),
    ("PostScript", rb"%!PS|\xc5\xd0\xd3\xc6", "eps"),
    ("a Windows metafile", rb"\xd7\xcd\xc6\x9a|\x01\x00\x00\x00.{36} EMF", "wmf emf"),
    ("a PDF", rb"%PDF-", ""),
    (
        VIDEO,
        rb"....(ftyp|moov|mdat|wide)|\x1a\x45\xdf\xa3|RIFF....AVI |YUV4MPEG2|FLV\x01|OggS|DKIF"
        rb"|\x00\x00\x01[\xb3\xba]|\x00\x00\x00\x01[\x09\x40\x67]|(....)?G(.{187}(....)?G){3}"
        rb"|\x30\x26\xb2\x75",
        "",
    ),
]
EXTENSIONS = frozenset(f".{name}" for _, _, names in _KINDS for name in names.split())
HEAD_LENGTH = 1024


def name_of(head: bytes) -> str | None:
    """Name a kind of file that gblur recognises but does not read, such as a camera's raw file.

    `head` is the file's first HEAD_LENGTH bytes. Return None if it is of no such kind.
    """
    return next((name for name, pattern, _ in _KINDS if re.match(pattern, head, re.DOTALL)), None)
