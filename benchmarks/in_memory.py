"""`gblur.blur` on arrays, beside other libraries."""

from functools import partial

import cv2
import numpy as np
import pyvips
from harness import ROUNDS, WORK, lead, photo, race, table
from matplotlib.figure import Figure
from peer import stack_size
from PIL import Image, ImageFilter
from scipy import ndimage, signal

import gblur
from gblur.algorithms.box_direct import box_widths

SIGMAS = 1, 2, 3, 5, 10, 20, 50, 100
pyvips.cache_set_max(0)


def three_boxes(image, sigma):
    for width in box_widths(sigma, 3):
        image = cv2.blur(image, (width, width), borderType=cv2.BORDER_REPLICATE)
    return image


OURS = {"gblur": gblur.blur}
PEERS = {
    "GaussianBlur": lambda a, s: cv2.GaussianBlur(a, (0, 0), s, borderType=cv2.BORDER_REPLICATE),
    "stackBlur": lambda a, s: cv2.stackBlur(a, (stack_size(s),) * 2),
    "three boxes": three_boxes,
    "pyvips": lambda a, s: pyvips.Image.new_from_array(a).gaussblur(s).numpy(),
    "Pillow": lambda image, s: image.filter(ImageFilter.GaussianBlur(s)),
}


def exact(values, sigma):
    """The uncut Gaussian in float64, by FFT."""
    radius = int(8 * sigma) + 1
    kernel = signal.windows.gaussian(2 * radius + 1, sigma)[:, None, None]
    for _ in range(2):
        padded = np.pad(values, [(radius, radius), (0, 0), (0, 0)], "edge")
        values = signal.fftconvolve(padded, kernel / kernel.sum(), "valid", axes=0).swapaxes(0, 1)
    return values


def exact_in_light(image, sigma):
    v = np.arange(256) / 255
    light = exact(np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)[image], sigma)
    return 255 * np.where(
        light <= 0.0031308, 12.92 * light, 1.055 * abs(light) ** (1 / 2.4) - 0.055
    )


def auto():
    image, times = photo(), {}
    inputs = {"Pillow": Image.fromarray(image)}

    def row(sigma):
        runs = {n: partial(f, inputs.get(n, image), sigma) for n, f in (OURS | PEERS).items()}
        best = times[sigma] = race(runs | {"copy": image.copy})
        in_light, stored = np.rint(exact_in_light(image, sigma)), np.rint(exact(image, sigma))
        cells = []
        for name, run in runs.items():
            result, truths = np.asarray(run()), [in_light] + [stored] * (name in PEERS)
            errors = "/".join(f"{np.abs(result - truth).max():.0f}" for truth in truths)
            cells.append(f"{best[name]:.0f} ({errors})")
        ratio = lead(best["gblur"], [best[name] for name in PEERS])
        return [sigma, *cells, best["copy"], ratio]

    header = ["σ", *OURS, *PEERS, "copy", "lead"]
    title = "4000×3000 RGB: ms (worst error in levels, in linear light/in gamma space)"
    table(title, header, map(row, SIGMAS))
    plot(times)


def plot(times):
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name in times[1]:
        style = {"color": "black", "linewidth": 2.5} if name == "gblur" else {"linewidth": 1.2}
        style |= {"color": "grey", "linestyle": ":"} if name == "copy" else {"marker": "."}
        axes.loglog(list(times), [best[name] for best in times.values()], label=name, **style)
    axes.set(xlabel="σ", ylabel="ms", title="4000×3000 RGB in memory; lower is faster")
    axes.set_xticks(list(times), list(map(str, times)))
    axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside right center")
    WORK.mkdir(parents=True, exist_ok=True)
    figure.savefig(WORK / "speed.png", dpi=110)


def cut_out(image):
    """Return the picture as a disc with a soft rim, on a clear ground."""
    height, width = image.shape[:2]
    y, x = np.ogrid[:height, :width]
    depth_inside = 0.47 * height - np.hypot(x - width / 2, y - height / 2)
    return np.dstack([image, (64 * depth_inside).clip(0, 255).astype(np.uint8)])


def narrow():
    """Time σ 1 and 2, with both libraries writing into memory that exists."""
    image = photo()
    kinds = {
        "8-bit sRGB": lambda: image,
        "8-bit grey": lambda: image[..., 1].copy(),
        "float32 RGB": lambda: image / np.float32(255),
        "Cut-out RGBA": lambda: cut_out(image),
        "See-through RGBA": lambda: np.dstack([image, image[..., 1]]),
    }

    def row(label):
        array = kinds[label]()
        out = array.copy()
        cells = []
        for sigma in 1, 2:
            runs = {
                "ours": partial(gblur.blur, array, sigma, out=out),
                "theirs": partial(
                    cv2.GaussianBlur, array, (0, 0), sigma, out, borderType=cv2.BORDER_REPLICATE
                ),
            }
            ours, theirs = race(runs).values()
            cells += [ours, lead(ours, [theirs])]
        return [label, *cells]

    title = "Narrow blurs of 4000×3000 into existing memory, against GaussianBlur: ms"
    table(title, ["array", "σ 1", "lead", "σ 2", "lead"], map(row, kinds))


def arrays():
    image = photo()
    kinds = {
        "RGBA": lambda: np.dstack([image, image[..., 1]]),
        "Grey": lambda: image[..., 1].copy(),
        "uint16 RGB": lambda: image * np.uint16(257),
        "float32 RGB": lambda: image / np.float32(255),
        "224×224 RGB": lambda: photo(224, 224),
    }

    def row(label):
        array, cells, copies = kinds[label](), [], []
        for sigma in 1, 3, 10:
            blurs = gblur.blur, PEERS["GaussianBlur"], PEERS["stackBlur"]
            runs = {f: partial(f, array, sigma) for f in blurs} | {"copy": array.copy}
            ours, *theirs, copy = race(runs, ROUNDS * (1 if array.size > 10**6 else 100)).values()
            cells += [ours, lead(ours, theirs)]
            copies.append(copy)
        return [label, *cells, min(copies)]

    header = ["array", "σ 1", "lead", "σ 3", "lead", "σ 10", "lead", "copy"]
    table("Other kinds of array, against OpenCV's faster blur: ms", header, map(row, kinds))
    narrow()


def neighbours():
    """The kinds of call that should cost about what plain 8-bit RGB does."""
    image = photo()
    opaque, out = np.dstack([image, np.full_like(image[..., 0], 255)]), np.empty_like(image)
    cases = {
        "RGB": partial(gblur.blur, image),
        "`linear=False`": partial(gblur.blur, image, linear=False),
        "`out=`": partial(gblur.blur, image, out=out),
        "Opaque RGBA": partial(gblur.blur, opaque),
    }

    def row(sigma):
        plain, *others = race({k: partial(f, sigma) for k, f in cases.items()}, 3 * ROUNDS).values()
        return [sigma, plain, *(f"{each / plain:.2f}" for each in others)]

    table("RGB in ms; the others, times that", ["σ", *cases], map(row, (1, 3, 10)))


def equal_accuracy():
    image, sigma = photo(), 10
    truth = np.rint(exact(image, sigma))

    def by_pyvips(**options):
        return pyvips.Image.new_from_array(image).gaussblur(sigma, **options).numpy()

    runs = {
        "gblur, `linear=False`": partial(gblur.blur, image, sigma, linear=False),
        "pyvips": by_pyvips,
        'pyvips, `min_ampl=0.001, precision="float"`': partial(
            by_pyvips, min_ampl=0.001, precision="float"
        ),
        "OpenCV's stackBlur": partial(PEERS["stackBlur"], image, sigma),
        "OpenCV's GaussianBlur": partial(PEERS["GaussianBlur"], image, sigma),
    }
    best = race(runs, 3)
    rows = ([k, best[k], f"{np.abs(np.rint(f()) - truth).max():.0f}"] for k, f in runs.items())
    table(f"Speed and accuracy at σ {sigma}", ["tool", "ms", "worst error in levels"], rows)


def batches():
    gaussian = partial(PEERS["GaussianBlur"], s=2)
    batch, tiny = np.stack([photo(224, 224, seed) for seed in range(128)]), photo(32, 32)
    planes = np.ascontiguousarray(batch.transpose(0, 3, 1, 2) / np.float32(255))
    volume = np.random.default_rng(0).random((64, 512, 512), np.float32)
    cases = {
        "128×224×224×3 uint8, σ 2; OpenCV": (
            partial(gblur.blur, batch, 2),
            lambda: [gaussian(each) for each in batch],
        ),
        "128×3×224×224 float32, σ 2; OpenCV": (
            partial(gblur.blur, planes, 2, channel_axis=1),
            lambda: [gaussian(each) for each in planes.reshape(-1, 224, 224)],
        ),
        "32×32 RGB, σ 2, 1000 calls; OpenCV": (
            lambda: [gblur.blur(tiny, 2) for _ in range(1000)],
            lambda: [gaussian(tiny) for _ in range(1000)],
        ),
        "64×512×512 float32, σ 3, σ z 2; SciPy": (
            partial(gblur.blur, volume, 3, sigma_z=2, channel_axis=None),
            partial(ndimage.gaussian_filter, volume, (2, 3, 3), mode="nearest"),
        ),
    }

    def row(label):
        ours, theirs = race(dict(enumerate(cases[label]))).values()
        return [label, ours, theirs, lead(ours, [theirs])]

    table("Batches and volumes: ms", ["work; peer", "gblur", "peer", "lead"], map(row, cases))


def boxes():
    image = photo()

    def row(sigma):
        ours = partial(gblur.blur, image, sigma, algorithm=4)
        best = race({"ours": ours, "theirs": partial(three_boxes, image, sigma)})
        return [sigma, *best.values(), lead(best["ours"], [best["theirs"]])]

    header = ["σ", "Algorithm 4", "OpenCV's three boxes", "lead"]
    table("Algorithm 4 on 4000×3000 RGB: ms", header, map(row, (5, 10, 100)))


def kutskir():
    image = np.dstack([photo(800, 200), np.full((200, 800), 255, np.uint8)])

    def row(sigma, linear):
        options = {"linear": linear, "alpha": False, "threads": 1}
        runs = {a: partial(gblur.blur, image, sigma, algorithm=a, **options) for a in (1, 2, 3, 4)}
        best, truth = race(runs), runs[1]().astype(float)
        errors = {a: np.abs(run() - truth).mean() / 2.55 for a, run in runs.items()}
        cells = (f"{best[a]:.1f} ({errors[a]:.3f} %)" for a in runs)
        return [sigma, "linear" if linear else "gamma", *cells]

    title = "800×200, 4 channels, one thread: ms (mean error against Algorithm 1)"
    rows = (row(sigma, linear) for linear in (False, True) for sigma in (5, 10))
    table(title, ["σ", "space", "Algorithm 1", "2", "3", "4"], rows)
