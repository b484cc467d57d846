"""Video, through PyAV: FFmpeg decodes, converts the colours and the sound, and encodes.

To the pipeline a video is a stream of pictures of one frame each. `reader.py` gives those
pictures, and `writer.py` takes them and puts the other tracks beside them. Both need the extra
`video`. The rule is to blur what FFmpeg plays, keep what can be kept, and tell of the rest.
"""
