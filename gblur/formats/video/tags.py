"""What a video says of itself: the tags and chapters that are copied, and what cannot be."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from av.container import InputContainer
from av.stream import Disposition, Stream

from gblur.formats.binary import length_of, read_at
from gblur.formats.table import AVI, MOV, MP4, Format
from gblur.formats.video import structure
from gblur.formats.video.structure import Part

if TYPE_CHECKING:
    from av.container import Chapter

_XMP = "its XMP"
_PRIVATE_DATA = "the camera's or editor's private data"

# Tags that describe the old file's bytes, and a timecode, from which MP4 would make a track.
_STALE_TAGS = (
    r"(?i)(major_brand|minor_version|compatible_brands|encoder|vendor_id|timecode|alpha_mode"
    r"|duration|bps|number_of_\w+|_statistics_\w+)(-\w+)?"
)
# The tags that FFmpeg writes into boxes of their own. Any other needs Apple's list of keys.
_COMMON_TAGS = (
    "title artist album date comment description genre copyright keywords location creation_time"
)
_MP4_TAGS = (
    "album_artist composer grouping lyrics synopsis show episode_id network episode_sort "
    "season_number media_type hd_video gapless_playback compilation track disc"
)
_TAGS_WITH_A_BOX = {
    MOV: f"{_COMMON_TAGS} make model".split(),
    MP4: f"{_COMMON_TAGS} {_MP4_TAGS}".split(),
}
_TRACK_TAGS_IN_MP4 = "language", "title", "handler_name", "creation_time"

# Boxes that describe no more than the file's layout, or that FFmpeg reads as tags.
_UNDERSTOOD_BOXES = (
    rb"ftyp|styp|mdat|moof|mfra|sidx|ssix|prft|pdin|free|skip|wide|junk|pnot"
    rb"|mvhd|mvex|iods|tkhd|mdia|edts|tref|tapt|tgas|load|trgr|hdlr|keys|chpl|hnti|hinf|kind"
    rb"|WLOC|LOOP|SelO|AllF|name|loci|manu|modl|FIRM|HMMT|covr|aART|cprt|desc|ldes|keyw|catg|gnre"
    rb"|trkn|disk|cpil|pgap|hdvd|stik|rtng|pcst|purd|tv(sh|en|nn|es|sn)|so(aa|al|ar|co|nm|sn)|----"
    rb"|\xa9(nam|ART|aut|alb|cmt|inf|com|wrt|cpy|day|dir|gen|grp|lyr|mak|mod|prd|swr|too|enc|xyz)"
    rb"|\0..."  # a tag by its number in Apple's list of keys
)
_BOXES_OF_BOXES = b"moov", b"trak", b"udta", b"meta", b"ilst"
_DEEPEST_BOX = 5  # moov, trak, udta, meta and ilst
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_SPHERICAL_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")  # which FFmpeg reads
_UNDERSTOOD_CHUNKS = (
    rb"AVI[ X]|hdrl|avih|str[lhfn]|vprp|indx|odml|dmlh|movi|idx1|ix..|INFO|IDIT|ISMP|JUN[KQ]"
)


def tags_to_copy(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags that will still be true of the new file."""
    return {name: value for name, value in tags.items() if not re.fullmatch(_STALE_TAGS, name)}


def need_list_of_keys(tags: dict[str, str], format: Format) -> bool:
    """Tell whether an MP4 or MOV needs Apple's "keys" box to hold these tags.

    It does if any of the tags has no standard box of its own in that format.
    """
    return any(_without_language(name) not in _TAGS_WITH_A_BOX[format] for name in tags)


def describe_track(new: Stream, old: Stream, is_stripped: bool) -> None:
    """Give a new track the disposition (such as "default") and the tags of an old one.

    If `is_stripped`, metadata is to be left out, and the language is the only tag that is copied.
    """
    new.disposition = old.disposition & ~Disposition.multilayer
    if not is_stripped:
        new.metadata.update(_track_tags(old))
    elif old.language:
        new.metadata["language"] = old.language


def chapters_to_copy(source: InputContainer, format: Format, is_stripped: bool) -> "list[Chapter]":
    """Return a video's chapters for the output. If `is_stripped`, their titles are left out.

    In an MP4 or MOV, a chapter without a title gets one such as "Chapter 1".
    """
    chapters = source.chapters()
    for number, chapter in enumerate(chapters, 1):
        if is_stripped:
            chapter["metadata"] = {}
        # Without titles, FFmpeg refers to a track of chapters that it does not write.
        has_title = "title" in map(str.lower, chapter["metadata"])
        if format in (MP4, MOV) and not has_title:
            chapter["metadata"]["title"] = f"Chapter {number}"
    return chapters


def lost_track_tags(tracks: list[Stream], format: Format) -> list[str]:
    """Name the tags of these tracks that a format has no room for."""
    if format not in (MP4, MOV):
        return []
    names = {_without_language(name) for track in tracks for name in _track_tags(track)}
    return [f"a track's tag {name}" for name in sorted(names.difference(_TRACK_TAGS_IN_MP4))]


def unread_descriptions(file: BinaryIO, format: Format) -> list[str]:
    """Return names, for a notice, of a video's metadata that FFmpeg skips and so cannot copy.

    An example is XMP, in a box of an MP4 or a chunk of an AVI.
    """
    if format in (MP4, MOV):
        names = set(_unread_boxes(file, Part(b"", 0, length_of(file))))
    elif format == AVI:
        chunks = structure.chunks(file, skipped_lists=(b"movi", b"INFO"))
        unread = (chunk for chunk in chunks if not re.fullmatch(_UNDERSTOOD_CHUNKS, chunk.kind))
        names = {_XMP if chunk.kind == b"_PMX" else _PRIVATE_DATA for chunk in unread}
    else:
        names = set()
    return sorted(names)


def _unread_boxes(file: BinaryIO, parent: Part, depth: int = 0) -> Iterator[str]:
    """Yield a name, for a notice, for each MP4 or MOV box inside `parent` that FFmpeg skips.

    `depth` counts the levels of boxes that have been entered so far.
    """
    start = parent.start
    has_version = parent.kind == b"meta" and parent.end - start >= 4
    if has_version and read_at(file, start, 4) == bytes(4):  # in MP4, but not in MOV
        start += 4
    for box in structure.boxes(file, start, parent.end):
        is_empty = box.end == box.start
        if is_empty or re.fullmatch(_UNDERSTOOD_BOXES, box.kind, re.DOTALL):
            continue
        file.seek(box.start)
        uuid = file.read(16) if box.kind == b"uuid" else None
        if box.kind in _BOXES_OF_BOXES and box.end <= parent.end and depth < _DEEPEST_BOX:
            yield from _unread_boxes(file, box, depth + 1)
        elif box.kind == b"XMP_" or uuid == _XMP_UUID:
            yield _XMP
        elif uuid != _SPHERICAL_UUID:
            yield _PRIVATE_DATA


def _track_tags(track: Stream) -> dict[str, str]:
    """Return the tags to give a track's copy. FFmpeg reads an MP4 track's title as its name."""
    tags = tags_to_copy(track.metadata)
    if "name" in tags and "title" not in tags:
        tags["title"] = tags.pop("name")
    return tags


def _without_language(name: str) -> str:
    """Return a tag's name in lower case. FFmpeg also gives "title" as "title-eng"."""
    return re.sub(r"-[a-z]{3}$", "", name.lower())
