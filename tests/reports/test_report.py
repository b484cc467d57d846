import json
import os

import numpy as np
import oracle
import pytest
import samples
from samples import load, noise, opened, save


@pytest.mark.parametrize(("reference", "against"), [("exact", "auto"), ("1", 1)])
def test_the_figures_are_those_of_scipy(run, reference, against):
    pixels = samples.shapes(60, 80, 3)
    done = run(
        save("a.png", pixels), "-a 4 -s 5 --sigma-y 10 --report --json --reference", reference
    )
    error = np.abs(load("a-blur.png") - np.rint(oracle.blur(pixels, (5, 10), against)))
    report = json.loads(done.stdout)
    assert report.pop("seconds") > 0
    assert report == {
        "input": "a.png",
        "output": "a-blur.png",
        "algorithm": "box-running",
        "notices": [],
        "shapes": 0,
        "sigma": [5, 10],
        "actual_sigma": pytest.approx([(280 / 12) ** 0.5, (1160 / 12) ** 0.5]),
        "reference": "exact" if reference == "exact" else "direct",
        "mean_error_percent": pytest.approx(100 * error.mean() / 255),
        "max_error": error.max(),
        "psnr_db": pytest.approx(10 * np.log10(255**2 / np.mean(error**2))),
    }


def test_json_without_a_report(run):
    keys = list(json.loads(run(save("a.png"), "--json").stdout))
    assert " ".join(keys) == "input output algorithm sigma actual_sigma seconds shapes notices"


def test_the_report_makes_way_for_the_image(run):
    done = run(save("a.png"), "-o - --report", silent=False)
    assert done.stdout == run("a.png -o -").stdout
    assert "mean error" in done.said


def test_error_is_taken_before_lossy_encoding(run):
    assert (
        json.loads(run(save("a.png"), "-o b.jpg --quality 5 --report --json").stdout)["max_error"]
        <= 1
    )


def test_another_tools_file_as_the_reference(run):
    run(save("a.png"), "-o theirs.png")
    same = json.loads(run("a.png --report --json --reference theirs.png").stdout)
    assert (same["reference"], same["max_error"], same["psnr_db"]) == ("theirs.png", 0, None)
    changed = load("theirs.png", "RGBA").copy()
    changed[3, 4, 1] += 7
    save("theirs.png", changed)
    assert json.loads(run("a.png --report --json --reference theirs.png").stdout)["max_error"] == 7
    assert (
        "reference is 5×5"
        in run("a.png --report --reference", save("c.png", noise(5, 5)), status=1).said
    )


def test_the_error_map_is_bright_where_the_error_is(run):
    run(save("a.png"), "-o theirs.png")
    changed = load("theirs.png").copy()
    changed[3, 4, 1] += 7
    assert run("a.png --error-map map.png --reference", save("theirs.png", changed)).stdout == b""
    drawn = load("map.png")
    assert np.argwhere(drawn[:24, :32].any(axis=2)).tolist() == [[3, 4]]
    assert len(np.unique(drawn[35], axis=0)) > 100  # the scale


def test_compare_runs_every_algorithm_and_writes_only_with_o(run):
    save("a.png", samples.shapes(60, 80, 3))
    rows = [
        json.loads(line) for line in run("a.png --compare --json --passes 2").stdout.splitlines()
    ]
    assert [row["algorithm"] for row in rows] == [
        "direct", "box-direct", "box-separable", "box-running", "separable", "binomial", "auto"
    ]  # fmt: skip
    assert rows[-1]["max_error"] <= 1 < rows[3]["max_error"]
    assert os.listdir() == ["a.png"]
    table = run("a.png --compare -o sheet.png").stdout.decode().splitlines()
    assert table[5].startswith("4 box-running")
    assert "4.83" in table[5]
    assert opened("sheet.png").width > 7 * 80


@pytest.mark.parametrize("algorithm", oracle.ALGORITHMS)
def test_bilinear_taps_equal_the_plain_kernel(run, algorithm):
    shown = json.loads(run(f"--show-kernel -s 2.4 -a {algorithm} --json").stdout)
    signal = noise(200, dtype=float)
    plain = np.convolve(signal, shown["weights"], "same")[50:150]
    sampled = sum(
        w * np.interp(np.arange(50, 150) + at, range(200), signal)
        for at, w in shown["bilinear_taps"]
    )
    assert sampled == pytest.approx(plain, abs=1e-12)
    assert len(shown["bilinear_taps"]) <= len(shown["weights"]) // 2 + 2
    assert plain == pytest.approx(
        oracle.smooth(signal[None], (2.4, 0), algorithm)[0, 50:150], abs=1e-4
    )


def test_show_kernel_in_words(run):
    text = run("--show-kernel -a 4 -s 5").stdout.decode()
    assert "box widths 9, 9, 11" in text
    assert "actual sigma 4.830" in text
    assert "1.20000000  0.3125" in run("--show-kernel -a binomial -s 1").stdout.decode()
