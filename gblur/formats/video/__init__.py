"""Video, through PyAV: FFmpeg decodes, converts the colours and encodes.

To the pipeline a video is a stream of pictures of one frame each. `reader.py` gives those, and
`writer.py` takes them and copies the sound beside them. Both need the extra `video`.
"""
