from _typeshed import ReadableBuffer

def differences(
    data: ReadableBuffer, above: ReadableBuffer, pixel_bytes: int, *, for_png: bool, undo: bool
) -> bytearray:
    """Turn rows of bytes into differences that compress well, or back again if `undo` is true.

    For PNG, each row of differences starts with its filter's code. For TIFF, each byte is
    compared with the pixel to its left. `above` is the row before the first, and its length is
    the length of every row. Raises ValueError for a wrong length or an unknown filter.
    """
