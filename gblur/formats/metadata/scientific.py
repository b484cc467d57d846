"""The tags by which GeoTIFF, OME and ImageJ say what a TIFF's numbers mean."""

import re
import struct
from array import array
from contextlib import suppress

from gblur.formats.metadata import ifd
from gblur.formats.metadata.text import holds_picture, is_description
from gblur.image.picture import Directory, Entry, Metadata
from gblur.notices import Notify

_DESCRIPTIONS = 270, ifd.SECOND_DESCRIPTION  # Micro-Manager writes one for OME and one for ImageJ
_TIE_POINTS = 33922
_TRANSFORMATION = 34264
_GEO_NUMBERS = {33550, _TIE_POINTS, _TRANSFORMATION, 34735, 34736, 50844}
_GDAL_XML = 42112
_GEO_TEXTS = {34737, _GDAL_XML}
_NO_DATA = 42113
_IMAGEJ_SIZES = 50838
_IMAGEJ_BLOCK = 50839
# The kinds of entry in ImageJ's block that are kept, and the array type of their numbers.
# Its regions and overlays are not, since they can hold a picture.
_IMAGEJ_KINDS = {b"info": "H", b"labl": "H", b"prop": "H", b"rang": "d", b"luts": "B"}
_COLOUR_TABLE_BYTES = 768
OME = rb"<(\w+:)?OME[\s>]"
_OME_FILE = rb"<((?:\w+:)?UUID)\b[^>]*>([^<]*)</\1>"
_OME_PIXELS = rb"(?s)<((?:\w+:)?(?:BinData|Thumbnail|BinaryFile))\b(?:[^>]*/>|.*?</\1>)"


def is_scientific(directory: Directory) -> bool:
    """Tell whether a TIFF page has GeoTIFF's or GDAL's tags, or an OME or ImageJ description."""
    is_geotiff = directory.keys() & {*_GEO_NUMBERS, *_GEO_TEXTS, _NO_DATA}
    return bool(is_geotiff) or bool(descriptions(directory))


def _is_structured(description: bytes) -> bool:
    """Tell whether a description is ImageJ's or OME's, and not free text."""
    return description.startswith(b"ImageJ=") or bool(re.search(OME, description))


def descriptions(directory: Directory) -> tuple[bytes, ...]:
    """Return a page's OME and ImageJ descriptions."""
    return tuple(filter(_is_structured, (ifd.blob(directory, tag) for tag in _DESCRIPTIONS)))


def take(directory: Directory, drop: Notify) -> Directory:
    """Remove the GeoTIFF, GDAL, OME and ImageJ tags from a TIFF directory, in place.

    Return the removed tags that are safe to copy. `drop` gets the names of notable losses.
    """
    kept = _imagej_block(directory, drop)
    for tag in _IMAGEJ_SIZES, _IMAGEJ_BLOCK, _NO_DATA:  # no-data is kept in Metadata.nodata
        directory.pop(tag, None)
    described = {tag for tag in _DESCRIPTIONS if _is_structured(ifd.blob(directory, tag))}
    for tag in sorted(directory.keys() & (_GEO_NUMBERS | _GEO_TEXTS | described)):
        data = ifd.blob(directory, tag)
        entry = directory.pop(tag)
        is_numbers = isinstance(entry, Entry) and entry.type in (ifd.SHORT, ifd.DOUBLE)
        if tag in _GEO_NUMBERS and is_numbers:
            if data and not holds_picture(data):
                kept[tag] = entry
        elif is_description(text := _for_new_file(data, drop)):
            if text:
                kept[tag] = Entry(ifd.ASCII, text)
        else:
            drop(f"TIFF tag {tag & 0xFFFF}")
    return kept


def _for_new_file(xml: bytes, drop: Notify) -> bytes:
    """Return an OME, ImageJ or GDAL description as it may be stored in the blurred file.

    What the blur makes false is removed, such as statistics. So is what leads to a sharp picture,
    such as embedded pixels or a link to a file.
    """
    if not re.search(OME, xml):
        xml = _without_items(xml, b'name="STATISTICS_', "GDAL's statistics", drop)
        return _without_items(xml, b'name="OVERVIEW_FILE"', "its link to a pyramid", drop)
    xml, pictures = re.subn(_OME_PIXELS, b"", xml)
    if pictures:
        drop("the binary data in its OME description")
    if re.search(rb'SamplesPerPixel="(?!1")', xml):  # gblur writes a pixel's samples together
        xml = xml.replace(b'Interleaved="false"', b'Interleaved="true"')
    # A plane that names a file, even this very one, would lead a reader back to a sharp picture.
    files = {uuid.strip() for _, uuid in re.findall(_OME_FILE, xml)}
    files |= set(re.findall(rb'OME\s[^>]*?\bUUID="([^"]+)"', xml))
    if len(files) > 1 or re.search(rb"<(\w+:)?BinaryOnly", xml):
        drop("its OME description, which refers to other files")
        return b""
    return re.sub(_OME_FILE, b"", xml)


def _without_items(xml: bytes, attribute: bytes, what: str, drop: Notify) -> bytes:
    """Remove the items of GDAL's XML that match `attribute`. If any do, pass `what` to `drop`."""
    xml, count = re.subn(rb"\s*<Item\b[^>]*\b%s[^>]*>[^<]*</Item>" % attribute, b"", xml)
    if count:
        drop(what)
    return xml


def _imagej_block(directory: Directory, drop: Notify) -> Directory:
    """Return the two tags of ImageJ's binary block, with only the entries that are safe to copy.

    The result is little-endian, like the file that it will be written to.
    """
    block = ifd.blob(directory, _IMAGEJ_BLOCK)
    sizes = ifd.whole_numbers(directory, _IMAGEJ_SIZES)
    if not (block and sizes):
        return {}
    order = ">" if block.startswith(b"IJIJ") else "<"
    with suppress(struct.error, ValueError, StopIteration):
        header = b"JIJI"
        parts = []
        at = sizes[0]
        entry_sizes = iter(sizes[1:])
        for number, count in struct.iter_unpack(f"{order}II", block[4 : sizes[0]]):
            kind = number.to_bytes(4)
            entries = []
            for _ in range(count):
                end = at + next(entry_sizes)
                entries.append(block[at:end])
                at = end
            if kind in _IMAGEJ_KINDS and all(_is_harmless(kind, each, order) for each in entries):
                header += struct.pack("<II", number, count)
                parts += [_little_endian(each, _IMAGEJ_KINDS[kind], order) for each in entries]
            else:
                drop(f"ImageJ's {kind.decode('latin-1').strip()} entries")
        lengths = ifd.new_entry(ifd.LONG, *map(len, [header, *parts]))
        whole = Entry(ifd.BYTE, b"".join([header, *parts]))
        return {_IMAGEJ_SIZES: lengths, _IMAGEJ_BLOCK: whole} if parts else {}
    drop("ImageJ's damaged block")
    return {}


def _is_harmless(kind: bytes, entry: bytes, order: str) -> bool:
    """Tell whether an entry of ImageJ's binary metadata is too plain to hide a picture.

    It must be text, or no larger than a colour table. `order` is the file's byte order.
    """
    if _IMAGEJ_KINDS[kind] == "H":
        text = entry.decode("utf-16-be" if order == ">" else "utf-16-le", "replace")
        return is_description(text.encode())
    return len(entry) <= _COLOUR_TABLE_BYTES and not holds_picture(entry)


def _little_endian(data: bytes, code: str, order: str) -> bytes:
    """Convert values of the array type `code` from the byte order `order` to little-endian."""
    values = array(code, data)
    if order == ">":
        values.byteswap()
    return values.tobytes()


def without_layout(metadata: Metadata) -> Metadata:
    """Drop the OME or ImageJ description, for samples whose type, number or size has changed."""
    tags = metadata.scientific or {}
    kept = {tag: entry for tag, entry in tags.items() if tag in _GEO_NUMBERS | _GEO_TEXTS}
    dropped = ("its OME or ImageJ description",) if kept != tags else ()
    return metadata._replace(scientific=kept, dropped=metadata.dropped + dropped)


def without_scale(metadata: Metadata) -> Metadata:
    """Drop GDAL's scale and offset, which no longer fit once the samples have another depth."""
    tags = dict(metadata.scientific or {})
    dropped = list(metadata.dropped)
    if xml := ifd.blob(tags, _GDAL_XML):
        attribute = b'(?:role="(?:scale|offset)"|name="(?:scale_factor|add_offset|NODATA_VALUES)")'
        xml = _without_items(xml, attribute, "GDAL's scale and offset", dropped.append)
        tags[_GDAL_XML] = Entry(ifd.ASCII, xml)
    return metadata._replace(scientific=tags, dropped=tuple(dropped))


def with_margin(metadata: Metadata, x: int, y: int) -> Metadata:
    """Move a GeoTIFF's coordinates so that it stays in place with a margin of x and y pixels."""
    tags = dict(metadata.scientific or {})
    # A tie point is a column, a row and a height, and then its place on the ground.
    if points := ifd.numbers(tags.get(_TIE_POINTS)):
        moved = (value + (x, y, 0, 0, 0, 0)[i % 6] for i, value in enumerate(points))
        tags[_TIE_POINTS] = ifd.new_entry(ifd.DOUBLE, *moved)
    if len(matrix := list(ifd.numbers(tags.get(_TRANSFORMATION)))) == 16:
        for row in 0, 4, 8:
            matrix[row + 3] -= x * matrix[row] + y * matrix[row + 1]
        tags[_TRANSFORMATION] = ifd.new_entry(ifd.DOUBLE, *matrix)
    return metadata._replace(scientific=tags)
