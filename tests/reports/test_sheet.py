"""The sheet that --compare draws."""

import os

import numpy as np
import pytest
from PIL import Image
from samples import load, noise, save

SHARP = noise(24, 32, 3)


def places_of(part, page):
    """Return the (top, left) of each exact copy of `part` on the page."""
    height, width, _ = part.shape
    corners = np.argwhere((page == part[0, 0]).all(axis=2))
    return [
        (top, left)
        for top, left in corners.tolist()
        if np.array_equal(page[top : top + height, left : left + width], part)
    ]


def test_the_original_stands_to_the_left_of_the_results(run):
    run(save("a.png", SHARP), "--compare -o sheet.png")
    run("a.png -a 1 -o direct.png")
    sheet = load("sheet.png")
    ((top, left),) = places_of(SHARP, sheet)
    result_top, result_left = places_of(load("direct.png"), sheet)[0]
    assert top == result_top
    assert left + 32 < result_left


def test_the_original_has_a_label_above_it(run):
    run(save("a.png", SHARP), "--compare -o sheet.png")
    sheet = load("sheet.png")
    ((top, left),) = places_of(SHARP, sheet)
    assert sheet[:top, left : left + 100].min() < 100


def test_a_large_original_is_shrunk_as_the_results_are(run):
    large = SHARP.repeat(2, axis=0).repeat(20, axis=1)  # 640 wide, which the sheet halves
    run(save("a.png", large), "-s 1 --compare -o sheet.png")
    assert len(places_of(large[::2, ::2], load("sheet.png"))) == 1


def test_the_original_is_shown_upright(run):
    exif = Image.Exif()
    exif[0x0112] = 6  # turn clockwise to show
    run(save("a.png", SHARP, exif=exif), "--compare -o sheet.png")
    assert len(places_of(np.rot90(SHARP, -1), load("sheet.png"))) == 1


def test_the_original_is_centred_when_the_results_grow(run):
    run(save("a.png", SHARP), "-s 2 --compare -o plain.png")
    run("a.png -s 2 --expand --compare -o grown.png")
    run("a.png -s 2 --expand -o result.png")
    margin = (len(load("result.png")) - len(SHARP)) // 2
    ((top, left),) = places_of(SHARP, load("plain.png"))
    assert places_of(SHARP, load("grown.png")) == [(top + margin, left + margin)]


@pytest.mark.parametrize("option", ["--hide", "--erase"])
def test_no_sheet_gives_away_what_was_to_be_hidden(run, option):
    run(save("a.png", SHARP), "--region 8,8,12,12 --compare -o sheet.png", option, status=2)
    assert os.listdir() == ["a.png"]


def test_a_notice_says_that_the_sheet_shows_a_region_sharp(run):
    done = run(save("a.png", SHARP), "--region 8,8,12,12 --compare -o sheet.png", silent=False)
    assert "the sheet also shows the original" in done.said
