"""JPEGs of each kind whose blocks gblur keeps."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

PHOTO = Image.open(
    io.BytesIO((Path(__file__).parents[1] / "sample_images/coffee.jpg").read_bytes())
)
# Pillow's options, and the size of the JPEG's unit.
KINDS = {
    "4:4:4": ({"subsampling": 0}, (8, 8)),
    "4:2:2": ({"subsampling": 1}, (16, 8)),
    "4:2:0": ({"subsampling": 2}, (16, 16)),
    "grey": ({"mode": "L"}, (8, 8)),
    "grey in units of four": ({"mode": "L", "subsampling": 2}, (8, 8)),
    "RGB": ({"keep_rgb": True}, (8, 8)),
    "fitted tables": ({"optimize": True, "quality": 40}, (16, 16)),
    "restarts within rows": ({"restart_marker_blocks": 5}, (16, 16)),
    "restarts and fitted tables": ({"restart_marker_rows": 2, "optimize": True}, (16, 16)),
    "quality 100": ({"quality": 100}, (16, 16)),
    "three quantisation tables": ({"qtables": [[3] * 64, [9] * 64, [17] * 64]}, (16, 16)),
}


def jpeg(kind="4:2:0", size=(203, 149), pixels=None, **more):
    options = KINDS[kind][0] | more
    image = PHOTO.resize(size) if pixels is None else Image.fromarray(np.asarray(pixels))
    file = io.BytesIO()
    image.convert(options.pop("mode", "RGB")).save(file, "JPEG", **options)
    return file.getvalue()
