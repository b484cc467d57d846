"""IPTC's datasets (IIM 4.2), and the Photoshop resources that usually carry them."""

import struct
from collections.abc import Iterator

from gblur.formats.metadata.text import holds_picture, is_prose, is_short_text
from gblur.notices import Notify

# The numbers of Photoshop's resources.
RESOLUTION = 1005
IPTC = 1028
PROFILE = 1039
VERSION = 1057
EXIF = 1058
XMP = 1060
_PATHS = range(2000, 2998)
_RIGHTS = (1034, 1035)

_MARK = 0x1C  # the first byte of each dataset
# The numbers of IPTC's records.
_ENVELOPE = 1
_APPLICATION = 2
# The numbers of datasets within a record.
_RASTERISED_CAPTION = 125
_FIRST_PREVIEW = 200
_LAST_PREVIEW = 202
_LAST_STANDARD = 199
_LONGEST_NUMBER = 4  # bytes


def resources(data: bytes) -> dict[int, bytes]:
    """Return Photoshop's resources by their numbers."""
    by_number: dict[int, bytes] = {}
    at = 0
    while data.startswith(b"8BIM", at) and at + 12 <= len(data):
        number, name_length = struct.unpack_from(">HB", data, at + 4)
        at += 6 + (name_length + 2) // 2 * 2  # a name, like the data, is padded to an even length
        size = int.from_bytes(data[at : at + 4])
        by_number.setdefault(number, data[at + 4 : at + 4 + size])
        at += 4 + size + size % 2
    return by_number


def in_resources(data: bytes, drop: Notify) -> bytes:
    """Return the IPTC datasets among Photoshop's resources.

    The other resources are lost. `drop` is told of those that a user might miss.
    """
    by_number = resources(data)
    if any(number in _PATHS for number in by_number):
        drop("Photoshop's paths")
    if any(any(by_number.get(number, b"")) for number in _RIGHTS):
        drop("Photoshop's copyright flag and link")
    return by_number.get(IPTC, b"")


def as_resource(datasets: bytes) -> bytes:
    """Wrap IPTC datasets as a Photoshop resource."""
    padding = bytes(len(datasets) % 2)
    return b"8BIM" + struct.pack(">HxxI", IPTC, len(datasets)) + datasets + padding


def datasets(data: bytes) -> Iterator[tuple[bytes, bytes | None]]:
    """Yield each IPTC dataset (field) as a pair: all its bytes, and its value alone.

    The value is None if it is cut off. Bytes 1 and 2 of a dataset hold its record number and its
    dataset number.
    """
    at = 0
    while at + 5 <= len(data) and data[at] == _MARK:
        start = at + 5
        size = int.from_bytes(data[at + 3 : at + 5])
        if size & 0x8000:  # the other 15 bits then say how many bytes hold the real size
            start += size & 0x7FFF
            size = int.from_bytes(data[at + 5 : start])
        value = data[start : start + size]
        yield data[at : start + size], value if len(value) == size else None
        at = start + size


def cleaned(data: bytes, drop: Notify) -> bytes:
    """Return IPTC data with only the datasets (fields) that are text or numbers.

    `drop` gets the name of each dataset that is removed, except for previews and other pictures.
    """
    kept = bytearray()
    for whole, value in datasets(data):
        record, dataset = whole[1:3]
        is_preview = record == _APPLICATION and _FIRST_PREVIEW <= dataset <= _LAST_PREVIEW
        if not is_preview and value is not None and _is_harmless(record, dataset, value):
            kept += whole
        elif not is_preview and not holds_picture(value or whole[5:]):
            drop(f"IPTC dataset {record}:{dataset}")
    return bytes(kept)


def _is_harmless(record: int, dataset: int, value: bytes) -> bool:
    """Tell whether a dataset is safe to copy, because it is a small number or text."""
    if record not in (_ENVELOPE, _APPLICATION) or dataset == _RASTERISED_CAPTION:
        return False
    if len(value) <= _LONGEST_NUMBER:
        return True
    is_known = record == _APPLICATION and dataset <= _LAST_STANDARD
    return is_prose(value) if is_known else is_short_text(value)
