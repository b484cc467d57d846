"""Video, through PyAV: FFmpeg decodes, converts the colours and encodes.

To the pipeline a video is a stream of pictures of one frame each. `reader.py` gives those, and
`writer.py` takes them and copies the sound beside them. Import these only after `require_extra`.
"""

from gblur.formats.interface import import_extra


def require_extra() -> None:
    import_extra("av", "a video", "video")
