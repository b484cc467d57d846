"""Draw the samples that are not photographs."""

import json
import random
from pathlib import Path

import av
import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont

HERE = Path(__file__).parent
SIZE = 600, 400
NO_DATA = -9999
SCALE = 4  # drawn larger and then reduced, for smooth outlines


def night():
    """A skyline whose small lights hold nearly all of its light."""
    chance = random.Random(7)
    width, height = (side * SCALE for side in SIZE)
    image = Image.new("RGB", (width, height), (3, 4, 12))
    draw = ImageDraw.Draw(image)
    for _ in range(60):
        draw.circle((chance.randrange(width), chance.randrange(height // 2)), 5, "white")
    draw.circle((1950, 280), 110, (255, 250, 225))

    left = 0
    while left < width:
        right, top = left + chance.randrange(3, 6) * 64 + 32, chance.randrange(480, 1000)
        draw.rectangle((left, top, right, height), (9, 9, 14))
        for x in range(left + 32, right - 32, 64):
            for y in range(top + 32, height - 260, 80):
                if chance.random() < 0.35:
                    colour = chance.choice([(255, 214, 130), (255, 236, 190), (170, 215, 255)])
                    draw.rectangle((x, y, x + 27, y + 39), colour)
        left = right + 24

    draw.rectangle((0, height - 150, width, height - 70), (0, 220, 0))
    for x in range(0, width, 200):
        draw.rectangle((x, height - 150, x + 99, height - 70), (255, 0, 0))
    return image.reduce(SCALE)


def logo():
    """A speech bubble on a background that is green, but wholly transparent."""
    image = Image.new("RGBA", (400 * SCALE, 400 * SCALE))
    draw = ImageDraw.Draw(image)
    draw.rounded_rectangle((120, 260, 1480, 1120), 260, (225, 30, 45))
    draw.polygon([(420, 1100), (340, 1440), (820, 1100)], (225, 30, 45))
    draw.text((800, 660), "gblur", "white", ImageFont.load_default(440), "mm")
    image = image.reduce(SCALE)
    image.paste((0, 255, 0, 0), mask=image.getchannel("A").point(lambda alpha: 255 * (alpha == 0)))
    return image


def screenshot():
    """A settings page with a made-up secret."""
    image = Image.new("RGB", (480, 220))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(20)
    for y in range(image.height):
        draw.line((0, y, image.width, y), (240 - y // 5, 244 - y // 8, 252))
    draw.rectangle((0, 0, image.width, 48), (40, 70, 130))
    draw.text((20, 12), "Account settings", "white", font)
    rows = {"Email": "ada@example.org", "API key": "4821-7730-9156-0264", "Renews": "1 March"}
    for index, (name, value) in enumerate(rows.items()):
        draw.text((20, 72 + 46 * index), name, (90, 96, 110), font)
        draw.text((160, 72 + 46 * index), value, (20, 24, 34), font)
    return image


# fmt: off
OUTLINE = [
    (14, 600), (20, 500), (29, 425), (42, 392), (54, 379), (110, 362), (165, 345), (186, 333),
    (199, 316), (198, 298), (178, 292), (164, 277), (164, 240), (154, 208), (156, 185), (152, 150),
    (154, 105), (163, 91), (173, 84), (177, 67), (196, 47), (218, 40), (226, 28), (256, 21),
    (282, 26), (294, 39), (322, 46), (346, 68), (353, 86), (364, 84), (371, 104), (373, 150),
    (369, 182), (376, 190), (375, 210), (366, 245), (362, 280), (347, 302), (332, 311), (352, 333),
    (395, 357), (450, 372), (490, 389), (503, 420), (512, 448), (512, 600),
]
# fmt: on


def subject():
    """White where the sitter of portrait.jpg is."""
    image = Image.new("L", (512 * SCALE, 600 * SCALE))
    ImageDraw.Draw(image).polygon([(SCALE * x, SCALE * y) for x, y in OUTLINE], "white")
    return image.reduce(SCALE)


def labelme():
    """The same outline, as LabelMe saves it."""
    shape = {"label": "person", "shape_type": "polygon", "points": OUTLINE}
    return {"imagePath": "portrait.jpg", "imageWidth": 512, "imageHeight": 600, "shapes": [shape]}


def depth():
    """For coffee.jpg: black at the rim of the cup, and lighter with the distance from there."""
    y, x = np.mgrid[: SIZE[1], : SIZE[0]]
    distance = np.hypot((x - 290) / 125, (y - 115) / 105)
    return Image.fromarray((130 * (distance - 1)).clip(0, 255).astype(np.uint8))


def heights():
    """Rough hills in metres, with a lake and some stray samples that have no data."""
    chance, (width, height) = np.random.default_rng(3), (300, 200)
    octaves = (
        cell
        * np.asarray(
            Image.fromarray(chance.random((height // cell, width // cell), "f")).resize(
                (width, height)
            )
        )
        for cell in (50, 20, 10, 4, 1)
    )
    metres = (300 + 8 * sum(octaves)).astype(np.int16)
    metres[(metres < np.quantile(metres, 0.08)) | (chance.random(metres.shape) < 0.002)] = NO_DATA
    return metres


def stack():
    """Glowing beads in a volume, counted photon by photon."""
    chance, places = np.random.default_rng(5), np.mgrid[:16, :48, :48].T
    centres = chance.random((12, 3)) * (16, 48, 48)
    glow = sum(np.exp(-((places - centre) ** 2).sum(axis=-1) / 8) for centre in centres)
    return chance.poisson(2 + 40 * glow.T).astype(np.uint16)


CLIP_SIZE, CLIP_RATE, CLIP_SECONDS = (480, 270), 25, 3
KEY_FRAMES = {0: (70, 178, 60, 16), 1.2: (220, 188, 84, 22), 2.96: (320, 204, 114, 30)}


def clip_frame(seconds):
    """A car that comes nearer. Its made-up plate moves evenly between the key frames."""
    x, y, width, height = (
        SCALE * np.interp(seconds, list(KEY_FRAMES), each)
        for each in zip(*KEY_FRAMES.values(), strict=True)
    )
    image = Image.new("RGB", [SCALE * side for side in CLIP_SIZE], (150, 195, 235))
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 480, 1920, 1080), (90, 140, 80))
    draw.polygon(
        [(100, 480), (500, 480), (1920, 760), (1920, 1080), (0, 1080), (0, 600)], "#55585e"
    )

    def part(left, top, right, bottom, colour):
        """Draw a part of the car, measured in widths of the plate from the plate's corner."""
        corners = x + left * width, y + top * width, x + right * width, y + bottom * width
        draw.rounded_rectangle(corners, width / 12, colour)

    for left in -0.5, 1.15:
        part(left, 0.3, left + 0.35, 0.6, "#18181a")
    part(-0.35, -1.0, 1.35, -0.3, "#b02a2a")
    part(-0.25, -0.92, 1.25, -0.45, "#28384a")
    part(-0.6, -0.42, 1.6, 0.4, "#c83232")
    for left in -0.52, 1.17:
        part(left, -0.28, left + 0.35, -0.08, "#ffe9a8")
    draw.rectangle((x, y, x + width, y + height), "white")
    font = ImageFont.load_default(0.8 * height)
    draw.text((x + width / 2, y + height / 2), "GB 1234", "black", font, "mm")
    return image.reduce(SCALE)


def save_clip():
    with av.open(HERE / "street.mp4", "w") as file:
        track = file.add_stream("libx264", CLIP_RATE, {"crf": "23", "preset": "slow"})
        track.width, track.height = CLIP_SIZE
        for number in range(CLIP_RATE * CLIP_SECONDS):
            file.mux(track.encode(av.VideoFrame.from_image(clip_frame(number / CLIP_RATE))))
        file.mux(track.encode(None))
    rows = (",".join(map(str, (seconds, *box))) for seconds, box in KEY_FRAMES.items())
    (HERE / "plate.csv").write_text("\n".join(["time,x,y,w,h", *rows, ""]))


if __name__ == "__main__":
    for draw in night, logo, screenshot, subject, depth:
        draw().save(HERE / f"{draw.__name__}.png", optimize=True)
    (HERE / "portrait.json").write_text(json.dumps(labelme()) + "\n")
    save_clip()
    no_data_tag = 42113, "s", 0, str(NO_DATA), True
    tifffile.imwrite(
        HERE / "heights.tif", heights(), compression="zlib", predictor=True, extratags=[no_data_tag]
    )
    tifffile.imwrite(
        HERE / "stack.tif", stack(), imagej=True, compression="zlib", metadata={"axes": "ZYX"}
    )
