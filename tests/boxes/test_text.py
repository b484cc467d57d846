"""Text in screenshots: split words, labels with spaces, --shape line and --allow-empty."""

import os
import re
import subprocess
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import screenshots
import tifffile
from box_files import PIXELS, blurred_box, coco, voc, write
from features import needs_programs
from PIL import Image, ImageDraw, ImageFont, ImageOps
from samples import load, opened, save
from screenshots import read_by_tesseract, screenshot

HEADER = "level page_num block_num par_num line_num word_num left top width height conf text"


def table(*lines):
    """Write lines of words, each as (text, left, right). Line n is 10 high, from y = 12n + 2."""
    rows = [HEADER.split(), (1, 1, 0, 0, 0, 0, 0, 0, 50, 40, -1, "")]
    for line, words in enumerate(lines):
        top = 12 * line + 2
        rows.append((4, 1, 1, 1, line + 1, 0, 1, top, 48, 10, -1, ""))
        for number, (text, left, right) in enumerate(words, 1):
            rows.append((5, 1, 1, 1, line + 1, number, left, top, right - left, 10, 90, text))
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def covered(run, text, *options):
    """Return the box that gets blurred, having checked that there is no gap in it."""
    write("words.tsv", text)
    run(save("a.png", PIXELS), "--boxes words.tsv --erase --fill black -q --strict", *options)
    box = blurred_box("a-blur.png")
    if box:
        left, top, right, bottom = box
        assert not load("a-blur.png")[top:bottom, left:right].any()
    return box


@pytest.mark.parametrize(
    ("words", "label", "sides"),
    [
        ([("sk_a", 2, 10), ("bcd", 12, 20), ("ok", 30, 40)], "sk_*", (2, 20)),
        ([("sk_a", 2, 10), ("bcd", 13, 20)], "sk_*", (2, 10)),
        ([("sk_a", 2, 14), ("bcd", 10, 20), ("e", 21, 25)], "sk_*", (2, 25)),
        ([("ada", 2, 10), ("@x.org", 11, 20)], "*@*", (2, 20)),
        ([("sk", 2, 10), ("_a", 11, 20)], "sk_*", (2, 20)),
        ([("key:", 2, 9), ("sk", 10, 15), ("_a", 16, 20)], "sk_*", (2, 20)),
        ([(letter, 4 * n, 4 * n + 3) for n, letter in enumerate("abcdefghijk")], "a*k", (0, 43)),
        ([("של", 30, 40), ("ום", 20, 29), ("x", 2, 10)], "שלום", (20, 40)),
    ],
    ids=["near", "apart", "overlap", "back", "joined", "part", "many", "right to left"],
)
def test_the_pieces_of_a_word_are_all_covered(run, words, label, sides):
    assert covered(run, table(words), "--label", label) == (sides[0], 2, sides[1], 12)


@pytest.mark.parametrize(
    "words",
    [
        [("To", 0, 4), ("Jane", 10, 20), ("Doe,", 28, 38), ("hi", 44, 48)],
        [("Ja", 10, 14), ("ne", 15, 20), ("DOE", 28, 38)],
        [("Jane", 10, 25), ("Doe", 26, 38)],
        [("Jane", 0, 4), ("Jane", 10, 20), ("Doe", 28, 38)],
        [("Jane Doe", 10, 38)],
    ],
)
@pytest.mark.parametrize("label", ["Jane Doe", "jane  d*"])
def test_a_label_with_spaces_covers_its_words_and_the_gap(run, words, label):
    write("words.tsv", table(words))
    run(save("a.png", PIXELS), "--boxes words.tsv --strict --label", Path(label))
    assert blurred_box("a-blur.png") == (10, 2, 38, 12)
    assert (load("a-blur.png") != PIXELS)[2:12, 10:38].any(axis=2).all()


@pytest.mark.parametrize(
    "lines",
    [
        [[("Jane", 30, 40)], [("Doe", 2, 12)]],
        [[("Jane", 2, 10), ("and", 15, 25), ("Doe", 30, 40)]],
        [[("Doe", 2, 10), ("Jane", 15, 25)]],
    ],
)
def test_a_label_with_spaces_needs_its_words_in_a_row(run, lines):
    assert covered(run, table(*lines), "--allow-empty --label", Path("Jane Doe")) is None


def test_the_order_of_the_rows_does_not_matter(run):
    header, *rows = table([("Jane", 10, 20), ("Doe", 28, 38)]).splitlines(keepends=True)
    text = header + "".join(reversed(rows))
    assert covered(run, text, "--label", Path("Jane Doe")) == (10, 2, 38, 12)


def test_shape_line_covers_only_the_line_on_which_a_label_fits(run):
    text = table([("plain", 5, 20)], [("key", 5, 10), ("sk_a", 20, 30)], [("plain", 5, 20)])
    assert covered(run, text, "--label sk_* --shape line") == (0, 13, 50, 25)


def test_shape_line_without_a_label_covers_each_line_that_has_words(run):
    assert covered(run, table([("a", 5, 20)], [(" ", 5, 20)]), "--shape line") == (0, 1, 50, 13)


@pytest.mark.parametrize(
    ("name", "text"),
    [("b", "x,y,w,h,text\n1,1,9,9,a"), ("b", coco()), ("b/a.xml", voc()), ("b", "0 .5 .5 .2 .2")],
)
def test_shape_line_is_only_for_tesseracts_files(run, name, text):
    write(name, text)
    assert "only for Tesseract" in run(save("a.png"), "--boxes b --shape line", status=2).said


def test_a_faulty_piece_of_a_wanted_word_stops_the_run_without_showing_it(run):
    write("words.tsv", table([("sk_a", 2, 10), ("hunter2", 12, 20)]).replace("\t12\t", "\tx\t"))
    said = run(save("a.png", PIXELS), "--boxes words.tsv --label sk_*", status=2).said
    assert said.endswith("line 5: left must be a number\n")


@pytest.mark.parametrize("more", ["", "--shape line"])
def test_no_message_shows_the_words(run, more):
    write("words.tsv", table([("hunter", 2, 10), ("two", 11, 20), ("three", 30, 40)]))
    line = "--boxes words.tsv --label h*o --label missing --label", Path("h* t*"), more
    said = run(save("a.png", PIXELS), *line, silent=False).said
    assert said == "gblur: words.tsv: no box has the label missing\n"


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (table([("plain", 5, 20)]), "--label Jane"),
        ("x,y,w,h,label\n1,1,9,9,car", "--label face"),
        ("file,x,y,w,h\nother.png,1,1,9,9", ""),
    ],
)
def test_allow_empty_writes_the_picture_unblurred(run, text, label):
    line = save("a.png", PIXELS), "--boxes", write("boxes", text), label
    run(*line, status=2)
    run(*line, "--allow-empty --strict -q")
    assert np.array_equal(load("a-blur.png"), PIXELS)


def test_allow_empty_does_not_excuse_an_empty_pipe(run):
    assert "nothing came" in run(save("a.png"), "--boxes - --allow-empty", input=b"", status=2).said


def test_allow_empty_does_not_excuse_a_name_that_nearly_fits(run):
    write("boxes", "file,x,y,w,h\na.jpg,1,1,9,9")
    said = run(save("a.png"), "--boxes boxes --allow-empty --strict", status=2).said
    assert "a.jpg fits no input" in said


def test_a_folder_of_tsv_files(run):
    for name, left in ("a", 2), ("sub/a", 20):
        save(f"shots/{name}.png", PIXELS)
        write(f"words/{name}.tsv", table([("sk_a", left, 30), ("plain", 40, 48)]))
    run("shots -R --boxes words --label sk_* --strict -o out")
    assert blurred_box("out/a.png") == (2, 2, 30, 12)
    assert blurred_box("out/sub/a.png") == (20, 2, 30, 12)


def test_a_folder_of_tsv_files_is_tried_last(run):
    write("words/a.tsv", table([("sk_a", 2, 30)]))
    write("words/a.xml", voc())
    run(save("a.png", PIXELS), "--boxes words")
    assert blurred_box("a-blur.png") == (10, 8, 30, 24)


@pytest.mark.parametrize(
    ("text", "words"), [("", "a.tsv: is empty"), ("x\ty\tw\th\n1\t1\t9\t9", "not Tesseract's")]
)
def test_a_tsv_file_in_a_folder_must_be_tesseracts(run, text, words):
    write("words/a.tsv", text)
    assert words in run(save("a.png"), "--boxes words --allow-empty --strict", status=2).said


def count_misses(run, seed, *options):
    """Redact a drawn screenshot, and count what became of its keys and its other words.

    The truth is the ink that was drawn. A key is found if Tesseract read "sk_" on its line.
    """
    shot = screenshot(seed)
    if not os.path.exists(f"{seed}.tsv"):
        Path(f"{seed}.tsv").write_bytes(read_by_tesseract(save(f"{seed}.png", shot.image), "tsv"))
    line = f"{seed}.png --boxes {seed}.tsv --label sk_* --erase --fill red --allow-empty -q"
    run(line, "--strict -o safe.png", *options)
    is_covered = (load("safe.png") == (255, 0, 0)).all(axis=2)

    rows = [row.split("\t") for row in Path(f"{seed}.tsv").read_text("utf-8").splitlines()]
    counts = Counter()
    for key in shot.keys:
        y = key.ink.nonzero()[0].mean()
        on_line = [row[11] for row in rows[1:] if 0 <= y - int(row[7]) < int(row[9])]
        if "sk_" in "".join(on_line).lower():
            counts["found"] += 1
            counts["found, not wholly covered"] += not is_covered[key.ink].all()
        else:
            counts["misread"] += 1
            counts["misread, not wholly covered"] += not is_covered[key.ink].all()
    for word in shot.other_words:
        place = "beside keys" if word.line in (1, 3) else "on other lines"
        counts[f"words {place}"] += 1
        counts[f"words {place}, covered"] += bool(is_covered[word.ink].mean() > 0.5)
        counts[f"words {place}, touched"] += bool(is_covered[word.ink].any())
    return counts


@needs_programs("tesseract")
@pytest.mark.sweep(6)
@pytest.mark.parametrize("seed", range(screenshots.COUNT))
def test_shape_line_covers_every_key_that_tesseract_found(run, record_property, seed):
    by_word = count_misses(run, seed)
    by_line = count_misses(run, seed, "--shape line")
    record_property("by word", dict(by_word))
    record_property("by word, padded", dict(count_misses(run, seed, "--pad 2")))
    record_property("by line", dict(by_line))
    assert by_line["found, not wholly covered"] == 0
    assert by_line["words on other lines, covered"] == 0
    assert by_word["words on other lines, covered"] == 0


HIDING_PAGE = (Path(__file__).parents[2] / "docs" / "hiding.md").read_text("utf-8")
MAKEFILE = re.search(r"```make\n(.*?)```", HIDING_PAGE, re.DOTALL)[1]  # the manual's own rule


@needs_programs("tesseract", "make")
def test_a_makefile_redacts_screenshots_and_passes_the_clean_ones(run, monkeypatch):
    monkeypatch.setenv("OMP_THREAD_LIMIT", "1")
    secret = "Welcome back\nThis is Jane Doe's page\nAPI_KEY=sk_live_4eC39HqLyjWDarjt"
    for name, text in ("secret", secret), ("clean", "Welcome back"):
        page = Image.new("RGB", (700, 200), "white")
        ImageDraw.Draw(page).text((20, 15), text, "black", ImageFont.load_default(32), spacing=20)
        save(f"shots/{name}.png", page)
    write("Makefile", MAKEFILE)
    subprocess.run(["make", "public/secret.png", "public/clean.png"], check=True)
    assert read_by_tesseract("public/secret.png").split() == [b"Welcome", b"back"]
    assert np.array_equal(load("public/clean.png"), load("shots/clean.png"))


@needs_programs("tesseract")
@pytest.mark.sweep(4)
@pytest.mark.parametrize(
    ("mode", "orientation"),
    # Tesseract 5.3 sees a colour TIFF of orientation 8 upside down, and finds no real word in it.
    [*product(["L"], range(2, 9)), *product(["RGB"], range(2, 8))],
)
def test_tesseract_obeys_a_tiffs_orientation(run, orientation, mode):
    page = Image.new(mode, (300, 300), "white")
    ImageDraw.Draw(page).text((20, 20), "secret word", "black", ImageFont.load_default(40))
    turned = page.copy()
    turned.getexif()[274] = {6: 8, 8: 6}.get(orientation, orientation)  # the opposite turn
    stored = np.asarray(ImageOps.exif_transpose(turned))
    tifffile.imwrite("a.tif", stored, extratags=[(274, "H", 1, orientation)])

    line = "a.tif --boxes - --label secret --erase --fill white --pad 2 --strict -o b.png"
    run(line, input=read_by_tesseract("a.tif", "tsv"))
    save("shown.png", ImageOps.exif_transpose(opened("b.png")))
    assert read_by_tesseract("shown.png").split() == [b"word"]
