from _typeshed import ReadableBuffer

def differences(
    data: ReadableBuffer, above: ReadableBuffer, pixel_bytes: int, *, for_png: bool, undo: bool
) -> bytearray: ...
