"""When each frame of a video or an animation shows, and which frames --during selects."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise

from gblur.errors import Refusal
from gblur.image.picture import Picture
from gblur.options.spans import Span
from gblur.pipeline.context import ReaderAndWriter


def frame_starts(first: Picture, reader: ReaderAndWriter) -> Sequence[Fraction] | None:
    """Return the second at which each frame of an input starts, and at which the last one ends.

    `first` is the input's first picture. Returns None for stills, pages and image streams.
    """
    if reader.frame_starts:
        return reader.frame_starts()
    if not first.is_animation:
        return None
    durations = (Fraction(first.duration_as_shown(each)) / 1000 for each in first.durations)
    return list(accumulate(durations, initial=Fraction(0)))


def frames_during(spans: Sequence[Span], starts: Sequence[Fraction] | None) -> list[bool]:
    """Tell for each frame whether it shows during one of the spans. Refuse a span with no frame."""
    if starts is None:
        raise Refusal("is no video or animation, so --during does not apply; drop it")
    frames = list(pairwise(starts))
    for span in spans:
        if not any(span.overlaps(*frame) for frame in frames):
            length = f"it lasts {float(starts[-1]):g} seconds"
            raise Refusal(f"has no frame during {span.text}: {length}")
    return [any(span.overlaps(*frame) for span in spans) for frame in frames]
