"""--sigma-z and sigma_z, against SciPy."""

import io
import subprocess

import numpy as np
import oracle
import pytest
import samples
import tifffile
from PIL import Image
from samples import frames, noise, save
from scipy import ndimage

import gblur

MODES = {"clamp": "nearest", "reflect": "mirror", "wrap": "wrap"}


def exact(volume, sigma, sigma_z, edges=("clamp",) * 3, curve=oracle.SRGB, weight=None):
    """Blur Z×H×W×C."""
    top = {"B": 255, "H": 65535}.get(volume.dtype.char)
    decode, encode = curve if top else (np.array, np.array)
    values = volume.astype(float) / (top or 1)
    weight = np.ones(volume.shape) if weight is None else weight

    def smooth(array):
        modes = [MODES.get(edge, "constant") for edge in (*edges[::-1], "clamp")]
        return ndimage.gaussian_filter(array, (sigma_z, sigma, sigma, 0), mode=modes, truncate=10)

    light = decode(values)
    if has_alpha := volume.shape[-1] in (2, 4):
        light[..., -1], weight = values[..., -1], weight.astype(float)
        weight[..., :-1] *= values[..., -1:]
    mean = smooth(np.where(weight > 0, light * weight, 0)) / smooth(weight.astype(float))
    result = encode(mean)
    if has_alpha:
        result[..., -1] = mean[..., -1]
    return result * (top or 1)


def assert_close(result, expected):
    oracle.assert_close(*(each.reshape(-1, *each.shape[-2:]) for each in (result, expected)))


@pytest.mark.parametrize("edge", oracle.EDGES)
@pytest.mark.parametrize(("dtype", "channels"), [("B", 3), ("B", 4), ("H", 1), ("f", 2), ("d", 1)])
@pytest.mark.parametrize(("depth", "sigma_z"), [(25, 1.2), (3, 6), (1, 1)])
def test_it_is_the_gaussian_in_three_dimensions(backend, edge, dtype, channels, depth, sigma_z):
    volume = noise(depth, 14, 18, channels, dtype=dtype)
    volume[1::3] = samples.shapes(14, 18, channels, dtype)
    result = gblur.blur(volume, 1.5, sigma_z=sigma_z, edge=edge)
    assert_close(result, exact(volume, 1.5, sigma_z, (edge,) * 3))


@pytest.mark.parametrize(
    ("edge", "edges"),
    [
        ("wrap,wrap", ("wrap", "wrap", "clamp")),
        ("clamp,wrap,reflect", ("clamp", "wrap", "reflect")),
    ],
)
def test_z_has_its_own_edge_mode(edge, edges):
    volume = noise(9, 8, 10, 1, dtype="f")
    assert_close(gblur.blur(volume, 2, sigma_z=2, edge=edge), exact(volume, 2, 2, edges))


def test_a_transparent_z_edge_fades_the_ends():
    result = gblur.blur(np.ones((9, 4, 4, 3), "f"), 0, sigma_z=1, edge="clamp,clamp,transparent")
    expected = ndimage.gaussian_filter1d(np.ones(9), 1, mode="constant", truncate=9)
    assert np.allclose(result[:, 0, 0, 3], expected, atol=1e-4) and (result[..., :3] == 1).all()


def test_volumes_of_a_batch_stay_apart_and_flat_stays_flat():
    batch = np.stack([np.full((5, 3, 6, 7), value) for value in (0.1, 1e9 / 7)])
    assert np.array_equal(gblur.blur(batch, 2, sigma_z=3, channel_axis=2), batch)


@pytest.mark.parametrize("channels", [1, 4])
@pytest.mark.parametrize("dtype", "fB")
def test_missing_values_weigh_nothing(backend, channels, dtype):
    volume = noise(30, 8, 9, channels, dtype=dtype)
    missing = noise(*volume.shape, dtype="f", seed=1) < 0.3
    missing[:22], missing[..., 3:] = False, False  # they appear only late
    given = np.where(missing, np.nan, volume) if dtype == "f" else np.ma.array(volume, mask=missing)
    result = np.ma.masked_invalid(gblur.blur(given, 1, sigma_z=1))
    assert np.array_equal(result.mask, missing)
    expected = exact(volume, 1, 1, weight=~missing)
    assert_close(result.filled(0), np.where(missing, 0, expected))


@pytest.mark.parametrize("dtype", "BHhfd")
def test_a_tiff_stack(run, dtype):
    volume = noise(20, 12, 16, 1, dtype=dtype)
    tifffile.imwrite("a.tif", volume[..., 0], photometric="minisblack")
    said = run("a.tif -s 2 --sigma-z 1.5 --no-linear --report --json -o b.tif").stdout
    assert_close(tifffile.imread("b.tif")[..., None], exact(volume, 2, 1.5, curve=oracle.STORED))
    assert b'"max_error"' in said


@pytest.mark.parametrize(
    ("kind", "axes"), [("imagej", "TZCYX"), ("ome", "TZCYX"), ("ome", "TCZYX"), ("ome", "ZTCYX")]
)
def test_a_hyperstack_is_crossed_along_z_alone(run, kind, axes):
    stack = noise(*({"T": 2, "Z": 7, "C": 3, "Y": 8, "X": 9}[each] for each in axes), dtype="H")
    options = {kind: True, "metadata": {"axes": axes}, "photometric": "minisblack"}
    tifffile.imwrite("a.tif", stack, **options)
    run("a.tif -s 1 --sigma-z 2 -o b.tif")
    sigmas = [{"Z": 2, "Y": 1, "X": 1}.get(each, 0) for each in axes]
    expected = ndimage.gaussian_filter(stack.astype(float), sigmas, mode="nearest", truncate=9)
    with tifffile.TiffFile("b.tif") as file:
        assert file.series[0].axes == axes and np.abs(file.asarray() - expected).max() <= 8


def test_a_time_series_has_no_z(run):
    series = noise(5, 8, 9, dtype="H")
    tifffile.imwrite("a.tif", series, imagej=True, metadata={"axes": "TYX"})
    assert "only one slice" in run("a.tif -s 0 --sigma-z 2 -o b.tif", silent=False).said
    assert np.array_equal(tifffile.imread("b.tif"), series)


def test_an_animation_and_a_stream(run):
    volume = noise(24, 10, 12, 3)
    first, *rest = map(Image.fromarray, volume)
    run(save("a.png", first, save_all=True, append_images=rest), "-s 1 --sigma-z 1 -o b.png")
    result = np.array([pixels for pixels, _ in frames("b.png", "RGB")])
    assert_close(result, exact(volume, 1, 1))
    stream = b"".join(samples.encoded("PPM", each) for each in volume)
    piped = np.frombuffer(run("- -s 1 --sigma-z 1", input=stream).stdout, "B").reshape(24, -1)
    assert np.array_equal(piped[:, -360:].reshape(volume.shape), result)


def test_a_stream_flows_while_its_pipe_is_open():
    picture, pipes = samples.encoded("PPM"), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["gblur", "-", "--sigma-z", "0.5"], **pipes) as process:
        process.stdin.write(picture * 5)
        process.stdin.flush()
        assert Image.open(io.BytesIO(process.stdout.read(len(picture)))).size == (32, 24)
        assert len(process.communicate()[0]) <= 4 * len(picture)


def test_what_is_no_stack_is_refused(run):
    save("a.tif", save_all=True, append_images=[Image.new("RGB", (5, 5))])
    assert "differ" in run("a.tif --sigma-z 1", status=1).said
    for options in "--region 0,0,5,5", "-a 4", "--expand", "--compare":
        run("a.tif --sigma-z 1", options, status=2)
    run("a.tif --edge wrap,wrap,wrap", status=2)
    with pytest.raises(ValueError, match="channel_axis=None"):
        gblur.blur(noise(9, 9, 9), 1, sigma_z=1)


def test_bare_16_bit_pages_get_a_hint(run):
    tifffile.imwrite("a.tif", noise(5, 8, 9, dtype="H"), photometric="minisblack")
    assert "--no-linear" in run("a.tif", silent=False).said
