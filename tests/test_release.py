"""What version 0.1.0 promised to outside programs. Nothing here may change; only add to it.

These tests know only the command and the four public names.
"""

import inspect
import json
import logging
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import oracle
import pytest
from features import native, needs_signals
from PIL import Image, features
from samples import encoded, load, noise, opened, save

import gblur

pytestmark = pytest.mark.usefixtures("run")

PIXELS = noise(24, 32, 3)
LEFT_HALF = np.zeros((24, 32, 1))
LEFT_HALF[:, :16] = 1
RUN_KEYS = {"input", "output", "algorithm", "sigma", "actual_sigma", "seconds"}
REPORT_KEYS = {"reference", "mean_error_percent", "max_error", "psnr_db"}
NAMES = ["direct", "box-direct", "box-separable", "box-running", "separable", "binomial", "auto"]

# The flags, the same as keywords of blur_file, and what SciPy is to compute.
BLURS = [
    ("", {}, {}),
    ("-s 2", {"sigma": 2}, {"sigma": 2}),
    ("--sigma 12.5%", {"sigma": "12.5%"}, {"sigma": 3}),
    ("-r 2 --sigma-x 0", {"sigma": 2, "sigma_x": 0}, {"sigma": (0, 2)}),
    ("--radius 2 --sigma-y 3", {"sigma": (2, 3)}, {"sigma": (2, 3)}),
    ("--sigma-y 25%", {"sigma_y": "25%"}, {"sigma": (5, 6)}),
    ("-a 1 --truncate 1", {"algorithm": 1, "truncate": 1}, {"algorithm": 1, "truncate": 1}),
    ("--algorithm 4 --passes 1", {"algorithm": "4", "passes": 1}, {"algorithm": 4, "passes": 1}),
    *((f"--edge {edge}", {"edge": edge}, {"edge": edge}) for edge in oracle.EDGES),
    ("--linear", {"linear": True}, {}),
    ("--no-linear", {"linear": False}, {"curve": oracle.STORED}),
    ("--no-linear -j 1", {"no_linear": True, "jobs": 1}, {"curve": oracle.STORED}),
    ("--region 0,0,16,24", {"region": (0, 0, 16, 24)}, {"mask": LEFT_HALF}),
    ("--region 0,0,50%,100%", {"region": "0,0,50%,100%"}, {"mask": LEFT_HALF}),
    (
        "--region 0,0,8,24 --region 8,0,8,24 --invert",
        {"region": ["0,0,8,24", (8, 0, 8, 24)], "invert": True},
        {"mask": 1 - LEFT_HALF},
    ),
    ("--mask grey.png", {"mask": Path("grey.png")}, {"mask": 0.2}),
    ("--mask grey.png --invert", {"mask": b"grey.png", "invert": True}, {"mask": 0.8}),
    ("--dither --jobs 3", {"dither": True, "jobs": 3}, {}),
    ("--max-pixels 768 -q", {"max_pixels": 768, "quiet": True}, {}),
]


def objects(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(("flags", "keywords", "expected"), BLURS, ids=[row[0] for row in BLURS])
def test_flags_and_keywords_of_the_blur(run, flags, keywords, expected):
    save("grey.png", np.full((24, 32), 51, np.uint8))
    run(save("a.png", PIXELS), flags, silent="grey.png" not in flags)  # a dim mask is told
    oracle.assert_close(load("a-blur.png"), oracle.blur(PIXELS, **{"sigma": 5} | expected))
    written = gblur.blur_file(source="a.png", target="b.png", **{"sigma": 5} | keywords)
    assert written == Path("b.png")
    assert written.read_bytes() == Path("a-blur.png").read_bytes()


def test_flags_and_keywords_of_the_output(run):
    save("a.jpg", comment="Dusk")
    run("a.jpg --output deep --format png --depth 16", silent=False)  # PNG loses the comment
    run("a.jpg -o rough -f jpg --quality 10 --strip")
    assert Path("deep").read_bytes()[24] == 16
    assert opened("rough").quantization == opened(save("like.jpg", quality=10)).quantization
    assert "comment" not in opened("rough").info
    deep = gblur.blur_file("a.jpg", "b", 5, format="png", depth=16)
    rough = gblur.blur_file(b"a.jpg", Path("c"), 5, format="jpeg", quality=10, strip=True)
    assert deep.read_bytes() == Path("deep").read_bytes()
    assert rough.read_bytes() == Path("rough").read_bytes()


@pytest.mark.parametrize(
    "format",
    "jpg png tif webp avif heic gif bmp pnm ppm pfm jp2 j2k qoi ico tga".split(),  # noqa: SIM905
)
def test_format_names(format):
    assert format != "avif" or features.check("avif")
    written = gblur.blur_file(save("a.png"), None, 1, format=format)
    assert written == Path(f"a-blur.{format}")
    assert load(gblur.blur_file(written, "back.png", 0)).shape[:2] == (24, 32)


def test_in_place_and_pipes(run):
    expected = run("-", input=save("a.png").read_bytes()).stdout
    assert run("a.png -o -").stdout == expected
    run("a.png --in-place")
    assert gblur.blur_file(save("b.png"), None, 5, in_place=True) == Path("b.png")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes() == expected


def test_flags_for_many_files(run):
    os.utime(save("in/sub/a.png"), (1000, 1000))
    skipped = [
        {"input": native("in/sub/a.png"), "output": native("out/sub/a.png"), "skipped": True}
    ]
    assert run("in -R -n -o out").stdout.decode() == native("in/sub/a.png → out/sub/a.png\n")
    assert objects(run("in --recursive --dry-run -o out --json")) == skipped
    assert objects(run("in -R -u -o out --json"))[0].keys() >= RUN_KEYS
    assert objects(run("in -R --update -o out --json")) == skipped
    run("--files-from - -o listed/ --quiet", input=b"in/sub/a.png\n")
    assert Path("listed/a.png").read_bytes() == Path("out/sub/a.png").read_bytes()


def test_keywords_that_skip_a_file():
    os.utime(save("a.png"), (1000, 1000))
    assert not gblur.blur_file("a.png", "b.png", 1, dry_run=True, recursive=False).exists()
    Path("b.png").write_bytes(b"newer")
    assert gblur.blur_file("a.png", "b.png", 1, update=True).read_bytes() == b"newer"


def test_json_keys(run):
    save("a.png")
    (plain,) = objects(run("a.png --json"))
    assert plain.keys() >= RUN_KEYS
    assert (plain["algorithm"], plain["sigma"], plain["actual_sigma"]) == ("auto", [5, 5], [5, 5])
    assert (plain["input"], plain["output"]) == ("a.png", "a-blur.png") and plain["seconds"] > 0
    for given, named in ("exact", "exact"), ("1", "direct"), ("a-blur.png", "a-blur.png"):
        (report,) = objects(run("a.png -o b.png --report --json --reference", given))
        assert report.keys() >= RUN_KEYS | REPORT_KEYS and report["reference"] == named
    assert (report["mean_error_percent"], report["max_error"], report["psnr_db"]) == (0, 0, None)
    rows = objects(run("a.png --compare --json"))
    assert [row["algorithm"] for row in rows if row["algorithm"] in NAMES] == NAMES
    assert all(row.keys() >= RUN_KEYS | REPORT_KEYS and row["output"] is None for row in rows)
    assert objects(run("no.png --json", status=1)) == [
        {"input": "no.png", "error": "no such file or directory"}
    ]


def test_json_keys_of_a_kernel(run):
    across, down = objects(run("--show-kernel -a 4 --sigma-x 5 --sigma-y 10 --json"))
    keys = {"algorithm", "axis", "sigma", "actual_sigma", "box_widths", "weights", "bilinear_taps"}
    assert across.keys() >= keys
    assert (across["axis"], across["box_widths"], down["axis"]) == ("x", [9, 9, 11], "y")
    assert objects(run("--show-kernel --json"))[0]["axis"] == "x and y"


def test_keywords_of_reports(run, capsys):
    save("a.png")
    gblur.blur_file("a.png", "b.png", 2, report=True, reference=1, error_map="map.png", json=True)
    assert json.loads(capsys.readouterr().out).keys() >= RUN_KEYS | REPORT_KEYS
    run("a.png -s 2 --reference 1 --error-map same.png")
    assert Path("map.png").read_bytes() == Path("same.png").read_bytes()
    assert opened(gblur.blur_file("a.png", "sheet.png", 2, compare=True)).width > 7 * 32
    assert "4 box-running" in capsys.readouterr().out


def test_version_and_help(run, monkeypatch):
    monkeypatch.setenv("GBLUR_BACKEND", "numpy")
    assert run("--version").stdout.decode() == f"gblur {gblur.__version__} (numpy)\n"
    assert run("-h").stdout == run("--help").stdout != b""


def test_exit_codes(run):
    run(save("a.png"), status=0)
    run("a.png --max-pixels 767", status=1)
    run("a.png -s -1", status=2)
    run("a.png --no-such-flag", status=2)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@needs_signals
def test_exit_codes_of_signals(number, status):
    os.mkfifo("pipe")
    with subprocess.Popen(["gblur", "pipe", "-o", "a.png"]) as process, open("pipe", "wb"):
        time.sleep(0.05)
        process.send_signal(number)
        assert process.wait(30) == status


def test_the_parameters_of_blur_and_their_defaults():
    parameters = inspect.signature(gblur.blur).parameters
    defaults = {"algorithm": "auto", "edge": "clamp", "linear": True}
    defaults |= dict.fromkeys(["alpha", "passes", "truncate", "threads"])
    assert list(parameters)[:2] == ["image", "sigma"]
    assert {name: parameters[name].default for name in defaults} == defaults


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", "float64"])
@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({}, {}),
        ({"sigma": [1, np.float32(3)], "threads": 2}, {"sigma": (1, 3)}),
        ({"sigma": np.array([1, 3]), "edge": "wrap"}, {"sigma": (1, 3), "edge": "wrap"}),
        ({"linear": False, "alpha": False}, {"curve": oracle.STORED, "alpha": False}),
        ({"algorithm": "box-running", "passes": 2}, {"algorithm": 4, "passes": 2}),
        ({"algorithm": "separable", "truncate": 1}, {"algorithm": "separable", "truncate": 1}),
    ],
)
def test_the_arguments_of_blur(dtype, keywords, expected):
    image = noise(12, 16, 4, dtype=dtype)
    result = gblur.blur(image=image, **{"sigma": 2} | keywords)
    assert result.dtype == dtype and result.flags.writeable
    expected = oracle.blur(image, **{"sigma": 2} | expected)
    oracle.assert_close(result, expected, keywords.get("alpha"))


def test_algorithms_by_number_and_by_name():
    for name, choice in zip(NAMES, [1, 2, 3, 4, *NAMES[4:]], strict=True):
        result = gblur.blur(Image.fromarray(PIXELS), 2, algorithm=name)
        assert (np.asarray(result) == gblur.blur(PIXELS, 2, algorithm=choice)).all()
        oracle.assert_close(np.asarray(result), oracle.blur(PIXELS, 2, choice))


def test_exceptions_and_the_logger(caplog):
    Path("cut.png").write_bytes(encoded("PNG")[:99])
    with pytest.raises(gblur.GblurError, match=r"^cut\.png: "):
        gblur.blur_file("cut.png", None, 1)
    with pytest.raises(ValueError):
        gblur.blur_file("cut.png", None, -1)
    with pytest.raises(TypeError):
        gblur.blur_file("cut.png", None, 1, no_such_option=1)
    with pytest.raises(ValueError):
        gblur.blur(PIXELS, -1)
    with pytest.raises(TypeError):
        gblur.blur(PIXELS, None)
    gblur.blur_file(save("a.png", noise(8, 8, 4)), "a.jpg", 1, quality=None)
    assert [(each.name, each.levelno) for each in caplog.records] == [("gblur", logging.WARNING)]
