"""The script that a user would write instead: peer.py LIBRARY SIGMA SOURCE TARGET [BOXES].

Each is set up for speed. A folder is shared between two threads. With a SIGMA of 0 it only
decodes and encodes, which is the limit for any blur.
"""

import os
import sys


def stack_size(sigma):
    """A stack of radius r is a triangle, whose variance is r(r + 2) / 6."""
    return 2 * round((6 * sigma**2 + 1) ** 0.5 - 1) + 1


def with_pyvips(source, target, sigma):
    import pyvips

    options = {
        ".jpg": {"Q": 90, "subsample_mode": "on"},
        ".png": {"compression": 1, "filter": "up"},
        ".tif": {"compression": "deflate", "predictor": "horizontal", "level": 1},
    }
    image = pyvips.Image.new_from_file(source, access="sequential")
    image = image.gaussblur(sigma) if sigma else image
    image.write_to_file(target, **options[target[-4:]])


def with_opencv(source, target, sigma, boxes=None):
    import cv2

    image = cv2.imread(source)
    if boxes:
        import json

        for x, y, width, height in json.loads(boxes):
            part = image[y : y + height, x : x + width]
            part[:] = cv2.stackBlur(part.copy(), (stack_size(sigma),) * 2)
    elif sigma:
        image = cv2.stackBlur(image, (stack_size(sigma),) * 2)
    options = {".jpg": [cv2.IMWRITE_JPEG_QUALITY, 90], ".tif": [cv2.IMWRITE_TIFF_COMPRESSION, 8]}
    cv2.imwrite(target, image, options.get(target[-4:], []))


def with_pillow(source, target, sigma):
    from PIL import Image, ImageFilter

    Image.MAX_IMAGE_PIXELS = None
    options = {"quality": 90} if target.endswith(".jpg") else {}
    Image.open(source).filter(ImageFilter.GaussianBlur(sigma)).save(target, **options)


def main(library, sigma, source, target, *boxes):
    blur = {"pyvips": with_pyvips, "OpenCV": with_opencv, "Pillow": with_pillow}[library]
    if not os.path.isdir(source):
        return blur(source, target, float(sigma))
    from concurrent.futures import ThreadPoolExecutor

    def blur_one(name):
        blur(os.path.join(source, name), os.path.join(target, name), float(sigma), *boxes)

    os.makedirs(target, exist_ok=True)
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(blur_one, os.listdir(source)))


if __name__ == "__main__":
    main(*sys.argv[1:])
