"""Adding and removing channels. 8-bit rasters go through Pillow, so that NumPy need not load."""

from gblur.image.pillow import from_pillow, mode_of, view
from gblur.image.raster import TOP_LEVEL, Raster


def with_alpha(raster: Raster) -> Raster:
    """Add an opaque alpha to grey or RGB that has none."""
    if raster.alpha:
        return raster
    if raster.sample == "B":
        return from_pillow(view(raster).convert("RGBA" if raster.model == "RGB" else "LA"))
    import numpy as np

    array = np.pad(raster.array(), [(0, 0), (0, 0), (0, 1)], constant_values=TOP_LEVEL["H"])
    return Raster.from_array(array, raster.model, alpha=True)


def without_alpha(raster: Raster) -> tuple[Raster, bool]:
    """Drop alpha, and tell whether it was opaque throughout."""
    if not raster.alpha:
        return raster, True
    if mode_of(raster):
        image = view(raster)
        faintest, _ = image.getchannel("A").getextrema()
        return from_pillow(image.convert(image.mode[:-1])), faintest == 255
    array = raster.array()
    opaque = bool((array[..., -1] >= TOP_LEVEL.get(raster.sample, 1)).all())
    return Raster.from_array(array[..., :-1], raster.model, alpha=False), opaque


def without_idle_alpha(rasters: list[Raster]) -> list[Raster]:
    """Drop alpha from the frames of an animation, unless it shows in any."""
    if all(opaque for _, opaque in map(without_alpha, rasters)):
        return [without_alpha(raster)[0] for raster in rasters]
    return rasters


def with_alpha_of(raster: Raster, source: Raster) -> Raster:
    """Give a raster the alpha of another, if that has any."""
    if not source.alpha:
        return raster
    if mode_of(source):
        image = view(with_alpha(raster)).copy()
        image.putalpha(view(source).getchannel("A"))
        return from_pillow(image)
    import numpy as np

    array = np.dstack([raster.array(), source.array()[..., -1]])
    return Raster.from_array(array, raster.model, alpha=True)


def as_rgb(raster: Raster) -> Raster:
    """Repeat grey in three channels."""
    if raster.model != "grey":
        return raster
    if raster.sample == "B":
        return from_pillow(view(raster).convert("RGBA" if raster.alpha else "RGB"))
    order = [0, 0, 0, 1] if raster.alpha else [0, 0, 0]
    return Raster.from_array(raster.array()[..., order], "RGB", raster.alpha)


def first_channel(raster: Raster) -> Raster:
    """Undo `as_rgb`, for a raster without alpha."""
    if raster.sample == "B":
        return from_pillow(view(raster).getchannel(0))
    return Raster.from_array(raster.array()[..., 0], "grey", alpha=False)
