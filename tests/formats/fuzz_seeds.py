"""Write the first inputs of `make fuzz` into a folder, in the form that fuzz_blocks.c reads."""

import io
import math
import sys
from pathlib import Path

from jpegs import KINDS, jpeg

from gblur.formats.jpeg.header import Header
from gblur.formats.jpeg.segments import read_segments


def seed(kind):
    segments = read_segments(file := io.BytesIO(jpeg(kind, (40, 35))))
    header = Header.of(segments)
    usual = Header.of(read_segments(io.BytesIO(jpeg()))).huffman
    start = bytes([math.ceil(40 / header.unit_size[0]), header.restart_interval])
    return start + header.coding({}) + header._replace(huffman=usual).coding({}) + file.read()


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for number, kind in enumerate(KINDS):
        (folder / str(number)).write_bytes(seed(kind))
