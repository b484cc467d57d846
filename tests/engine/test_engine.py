"""The blur itself, on every code path, against SciPy and worked numbers."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from oracle import ALGORITHMS, EDGES, assert_close
from samples import noise, shapes

from gblur import blur

pytestmark = pytest.mark.usefixtures("backend")
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
every_edge = pytest.mark.parametrize("edge", EDGES)
DTYPES = [np.uint8, np.uint16, np.float32, np.float64]


@every_algorithm
@every_edge
@pytest.mark.sweep(2)
def test_each_algorithm_is_its_definition(algorithm, edge):
    for dtype in DTYPES:
        for image in noise(37, 53, 4, dtype=dtype), shapes(61, 150, 3, dtype):
            result = blur(image, (4.2, 2), algorithm=algorithm, edge=edge)
            assert result.dtype == dtype
            assert_close(result, oracle.blur(image, (4.2, 2), algorithm, edge))


@every_edge
@pytest.mark.parametrize("sigma", [0.4, 1, 1.12, 2.59, 2.6, 3.2, 3.9, 5, 10, 33, 120])
@pytest.mark.sweep(4)
def test_auto_keeps_its_promise_on_white_on_black(sigma, edge):
    for dtype in np.uint8, np.uint16, np.float32:
        image = shapes(140, 190, dtype=dtype)
        assert_close(blur(image, sigma, edge=edge), oracle.blur(image, sigma, edge=edge))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("sigma", [1.1, 2.5, 2.6, 6.5])
def test_auto_keeps_its_promise_under_faint_alpha(sigma, dtype):
    white = shapes(90, 90, dtype=dtype)
    image = np.dstack([white, np.maximum(white, np.iinfo(dtype).max // 15)])
    assert_close(blur(image, sigma), oracle.blur(image, sigma))


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (4, {"passes": 1}),
        (3, {"passes": 10}),
        (2, {"passes": 4}),
        (1, {"truncate": 1}),
        ("separable", {"truncate": 2.2}),
    ],
)
def test_passes_and_truncate(algorithm, options):
    image = shapes(40, 50)
    assert_close(
        blur(image, 3, algorithm=algorithm, **options), oracle.blur(image, 3, algorithm, **options)
    )


def test_binomial_impulse_is_1_4_6_4_1():
    impulse = np.zeros((1, 7))
    impulse[0, 3] = 16
    assert blur(impulse, (1, 0), algorithm="binomial").tolist() == [[0, 1, 4, 6, 4, 1, 0]]


def test_checkerboard_does_not_darken():
    board = (np.indices((64, 64)).sum(axis=0) % 2 * 255).astype(np.uint8)
    assert blur(board, 4)[32, 32] == 188
    assert abs(int(blur(board, 4, linear=False)[32, 32]) - 128) <= 1


@every_algorithm
def test_invisible_colour_leaves_no_halo(algorithm):
    image = np.zeros((16, 64, 4), np.uint8)
    image[:, :32], image[:, 32:] = (255, 0, 0, 255), (0, 255, 0, 0)
    result = blur(image, 4, algorithm=algorithm)
    assert result[8, 36, 3] > 0
    assert (result[result[..., 3] > 0][:, :3] == (255, 0, 0)).all()


@every_algorithm
@pytest.mark.parametrize("colour", [(255, 255, 255), (200, 100, 3), (255,)])
def test_one_colour_stays_itself_under_an_alpha_ramp(algorithm, colour):
    image = np.dstack([np.full((8, 256, len(colour)), colour), np.tile(range(256), (8, 1))])
    result = blur(image.astype(np.uint8), 3, algorithm=algorithm)
    assert (result[result[..., -1] > 0][:, :-1] == colour).all()


@every_algorithm
@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.sweep(4)
def test_flat_images_are_unchanged_at_every_level(algorithm, linear):
    flat = np.broadcast_to(np.arange(256, dtype=np.uint8), (5, 6, 256))  # a level per channel
    for sigma in 1.5, 7:
        assert (blur(flat, sigma, algorithm=algorithm, linear=linear) == flat).all()


@every_algorithm
@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize("sigma", [2, 25])
@pytest.mark.sweep(9)
def test_flat_rows_are_unchanged_at_every_16_bit_level(algorithm, linear, sigma):
    rows = np.broadcast_to(np.arange(65536, dtype=np.uint16)[:, None], (65536, 20))
    assert (blur(rows, (sigma, 0), algorithm=algorithm, linear=linear) == rows).all()


@every_algorithm
@every_edge
def test_white_stays_white_into_the_corners(algorithm, edge):
    assert (blur(np.full((8, 8, 4), 255, np.uint8), 3, algorithm=algorithm, edge=edge) == 255).all()


def spread_of_impulse(sigma):
    impulse = np.zeros((161, 161), np.float32)
    impulse[80, 80] = 1
    profile = blur(impulse, sigma).sum(axis=0, dtype=float)
    return np.sqrt(profile @ np.arange(-80, 81) ** 2 / profile.sum())


def test_sigma_is_the_standard_deviation():
    assert spread_of_impulse(10) == pytest.approx(10, rel=0.01)


def test_strength_grows_at_every_step():
    assert (np.diff([spread_of_impulse(tenths / 10) for tenths in range(10, 61)]) > 0).all()


@every_algorithm
@every_edge
@pytest.mark.sweep(9)
def test_kernel_wider_than_the_image(algorithm, edge):
    for shape in (1, 1), (1, 7), (7, 1), (5, 9):
        for sigma in 50, 1000:
            image = noise(*shape)
            expected = oracle.blur(image, sigma, algorithm, edge)
            assert_close(blur(image, sigma, algorithm=algorithm, edge=edge), expected)
    assert blur(np.full((1, 1), 77, np.uint8), 10000, algorithm=algorithm, edge=edge) == 77


@every_algorithm
@pytest.mark.parametrize("sigma", [1e-30, 0.1, 0.3])
def test_tiny_sigma(algorithm, sigma):
    image = noise(9, 9, dtype=np.float32)
    assert_close(blur(image, sigma, algorithm=algorithm), oracle.blur(image, sigma, algorithm))


@every_algorithm
@pytest.mark.parametrize("dtype", DTYPES)
def test_sigma_0_changes_nothing(algorithm, dtype):
    image = noise(9, 9, 4, dtype=dtype)
    image[0, 0, 3] = 0
    assert (blur(image, 0, algorithm=algorithm) == image).all()


@every_algorithm
@pytest.mark.parametrize("poison", [np.inf, -np.inf])
def test_infinity_is_refused_rather_than_spread(algorithm, poison):
    row = np.zeros((1, 64), np.float32)
    row[0, 5] = poison
    with pytest.raises(ValueError, match="infinity"):
        blur(row, 2, algorithm=algorithm)


@pytest.mark.parametrize(
    ("dtype", "scale"), [("d", 1e300), ("d", 1e-300), ("f", 3e38), ("f", -1e-35)]
)
def test_floats_of_any_magnitude(dtype, scale):
    image = noise(20, 20, dtype=dtype) * scale
    assert_close(blur(image, 4), oracle.blur(image, 4))


def test_a_running_sum_leaves_no_grey_after_white():
    row = np.zeros((1, 20000), np.uint16)
    row[0, :19000] = noise(19000, dtype=np.uint16)
    assert not blur(row, 30, algorithm=4)[0, 19200:].any()


@every_algorithm
@every_edge
@pytest.mark.sweep(7)
def test_any_thread_count_gives_the_same_pixels(algorithm, edge, backend):
    image = noise(*((60, 70) if backend == "numpy" else (430, 560)), 3, dtype=np.float32)
    for sigma in [1.5] if algorithm in (1, 2) else [1.5, (9, 2), 21]:
        one, *others = (
            blur(image, sigma, algorithm=algorithm, edge=edge, threads=n) for n in (1, 2, 5)
        )
        assert all((one == other).all() for other in others)


@every_edge
@pytest.mark.parametrize(("algorithm", "sigma"), [("auto", 1), ("auto", 4), (4, 4)])
@pytest.mark.sweep(18)
def test_tiles_join_without_seams(algorithm, sigma, edge):
    image = noise(500, 1700, 3)
    assert_close(
        blur(image, sigma, algorithm=algorithm, edge=edge, threads=4),
        oracle.blur(image, sigma, algorithm, edge),
    )


sigmas = st.one_of(st.just(0.0), st.floats(0.05, 8), st.floats(8, 90))


@given(
    arrays(
        st.sampled_from([np.uint8, np.uint16]),
        st.tuples(st.integers(1, 70), st.integers(1, 70), st.integers(1, 5)),
    ),
    st.tuples(sigmas, sigmas),
    st.sampled_from([*ALGORITHMS, "auto", "auto", "auto"]),
    st.sampled_from(EDGES),
    st.booleans(),
    st.booleans(),
)
def test_any_shape_sigma_and_edge(image, sigma, algorithm, edge, alpha, linear):
    result = blur(image, sigma, algorithm=algorithm, edge=edge, alpha=alpha, linear=linear)
    curve = oracle.SRGB if linear else oracle.STORED
    assert_close(result, oracle.blur(image, sigma, algorithm, edge, curve, alpha), alpha)


@given(
    st.sampled_from(["u1", "<u2", ">u2", "<f4", ">f4", "<f8"]),
    st.permutations(range(3)),
    st.tuples(*[st.sampled_from([1, 2, -1, -3])] * 3),
    st.integers(0, 1),
)
def test_any_strides_byte_order_and_alignment(dtype, axes, steps, offset):
    data = bytes(offset) + noise(9, 8, 7, dtype=dtype).tobytes()
    image = np.frombuffer(data, dtype, offset=offset).reshape(9, 8, 7).transpose(axes)
    image = image[tuple(slice(None, None, step) for step in steps)]
    plain = np.array(image, image.dtype.newbyteorder("="), order="C")
    result = blur(image, 3)
    assert result.dtype == image.dtype
    assert (result == blur(plain, 3)).all()
