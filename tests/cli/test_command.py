import os
import subprocess
import sys
from pathlib import Path

import oracle
import pytest
import samples
from oracle import assert_close
from samples import encoded, load, noise, opened, save

import gblur


def test_the_default_is_sigma_5_beside_the_input(run, backend):
    save("photos/a.png", noise(30, 40, 4))
    assert run("photos/a.png").stdout == b""
    assert_close(load("photos/a-blur.png"), oracle.blur(load("photos/a.png"), 5))


@pytest.mark.parametrize(
    ("arguments", "sigma", "options"),
    [
        ("--sigma 2", 2, {}),
        ("-r 2 --edge wrap", 2, {"edge": "wrap"}),
        ("--radius=2 --no-linear", 2, {"curve": oracle.STORED}),
        ("-s 12.5% --linear", 3, {}),
        ("-s 2 --sigma-x 0", (0, 2), {}),
        ("--sigma-y 25% --jobs 3", (5, 6), {}),
        ("-a 1 --truncate 1.5", 5, {"algorithm": 1, "truncate": 1.5}),
        ("--algorithm box-running --passes 2", 5, {"algorithm": 4, "passes": 2}),
    ],
)
def test_options_reach_the_blur(run, arguments, sigma, options):
    run(save("a.png"), "--output b.png", arguments)
    assert_close(load("b.png"), oracle.blur(load("a.png"), sigma, **options))


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("", "no input"),
        ("a.png -s 0x8", "-s 8"),
        ("a.png -s 2,5", "-s 2.5"),
        ("a.png -s -1", "0 to 10000"),
        ("a.png -s nan", "0 to 10000"),
        ("a.png -s big", "a number or a percentage"),
        ("a.png -a 7", "1 to 4"),
        ("a.png --passes 2", "not used by auto"),
        ("a.png -a 4 --truncate 2", "not used by box-running"),
        ("a.png -a 4 --passes 11", "1 to 10"),
        ("a.png --edge mirror", "reflect"),
        ("a.png --quality 0", "1 to 100"),
        ("a.png --depth 12", "8 or 16"),
        ("a.png -j 0", "1 or more"),
        ("a.png --sgima 3", "--sigma"),
        ("a.png out.png", "-o out.png"),
        ("a.png -o b.xyz", "cannot write"),
        ("a.png -f doc", "cannot write"),
        ("a.png b.png -o c.png", "need a folder"),
        ("a.png b.png -o -", "need a folder"),
        ("a.png sub/a.png -o out/", "both a.png and sub/a.png"),
        ("a.png -o b.png/", "not a folder"),
        ("sub", "needs -o"),
        ("a.png --in-place -o c.png", "cannot be combined"),
        ("a.png --in-place -f jpg", "cannot be combined"),
        ("a.png --in-place -u", "cannot be combined"),
        ("- --in-place", "standard input"),
        ("- --files-from -", "standard input"),
        ("--files-from nowhere", "no such file"),
        ("a.png --invert", "needs --region, --ellipse"),
        ("a.png --region 1,2,3", "X,Y,W,H"),
        ("a.png --region 1,2,0,4", "above 0"),
        ("a.png b.png --compare", "one input"),
        ("a.png --mask b.png -o b.png", "is also an input"),
        ("a.png --error-map a.png", "is also an input"),
        ("a.png -o c.png --error-map c.png", "both"),
        ("--show-kernel -s 1%", "in pixels"),
    ],
)
def test_wrong_usage_is_one_line_and_writes_nothing(run, arguments, hint):
    for name in "a.png", "b.png", "sub/a.png":
        save(name)
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    said = run(arguments, status=2, input=b"").said
    assert said.startswith("gblur: ")
    assert said.count("\n") == 1
    assert hint in said
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


@pytest.mark.parametrize(
    ("source", "arguments", "target", "format"),
    [
        ("a.JPEG", "", "a-blur.JPEG", "JPEG"),
        ("a.png", "--format jpeg", "a-blur.jpg", "JPEG"),
        ("a.png", "-f ppm -o new/folder/", "new/folder/a.ppm", "PPM"),
        ("a.png", "-o b.webp", "b.webp", "WEBP"),
        ("a.png", "-o b.tmp -f gif", "b.tmp", "GIF"),
        ("a.bmp", "-o bare", "bare", "BMP"),
        ("a.pcx", "", "a-blur.png", "PNG"),
    ],
)
def test_names_and_formats(run, source, arguments, target, format):
    run(save(source), arguments)
    assert opened(target).format == format


def test_the_format_is_told_by_content(run):
    Path("mystery").write_bytes(encoded("JPEG"))
    run("mystery")
    assert opened("mystery-blur.jpg").format == "JPEG"


@pytest.mark.parametrize("extension", ["tif", "gif", "jpg", "ppm", "png", "webp", "tga", "jp2"])
def test_pipes_carry_the_same_bytes_as_files(run, extension):
    run(save(f"a.{extension}"), f"-o b.{extension}")
    assert (
        run("-", input=Path(f"a.{extension}").read_bytes()).stdout
        == Path(f"b.{extension}").read_bytes()
    )


def test_a_closed_pipe_ends_the_run_quietly(run):
    reader, writer = os.pipe()
    os.close(reader)
    run(save("a.png"), "-o -", stdout=writer, status=1, silent=True)
    run("a.png --json", stdout=writer, status=1, silent=True)
    os.close(writer)


def test_a_box_far_from_its_sigma_gets_a_notice_unless_quiet(run):
    assert "auto" in run(save("a.png"), "-a 4 -s 0.5", silent=False).said
    assert "auto" in run("a.png -a binomial -s 0.3", silent=False).said
    run("a.png -a 4 -s 0.5 --quiet")


def test_version_names_the_code_path(run, backend):
    assert run("--version").stdout.decode() == f"gblur {gblur.__version__} ({backend})\n"


def test_an_unknown_code_path_is_refused(run, monkeypatch):
    monkeypatch.setenv("GBLUR_BACKEND", "mmx")
    assert "portable" in run(save("a.png"), status=2).said


def test_help_opens_with_examples_and_groups_the_options(run):
    page = run("--help").stdout.decode()
    first_screen = "\n".join(page.splitlines()[:40])
    for words in "Examples:", "--sigma ", "--output", "--hide", "--algorithm", "--report":
        assert words in first_screen.replace(",", " ")
    assert page.index("Where to blur:") < page.index("--sigma-x") < page.index("Reports:")
    assert run("-h").stdout.decode() == page


@pytest.mark.parametrize(
    ("source", "channels", "arguments"),
    [
        ("a.jpg", 3, []),
        ("a.png", 3, ["--region", "1,1,5,5", "--json"]),
        ("a.png", 4, ["-f", "jpg", "--mask", "a.png"]),
    ],
)
def test_an_8_bit_jpeg_or_png_run_imports_neither_numpy_nor_tqdm(
    tmp_path, monkeypatch, source, channels, arguments
):
    monkeypatch.delenv("GBLUR_BACKEND", raising=False)
    monkeypatch.chdir(tmp_path)
    save(source, noise(20, 20, channels), exif=samples.exif(6), icc_profile=samples.profile())
    forbid = (
        "import sys; sys.modules.update(numpy=None, tqdm=None, tifffile=None, imagecodecs=None)"
    )
    script = f"{forbid}; import gblur.__main__ as m; m.main()"
    subprocess.run(
        [sys.executable, "-c", script, source, *arguments], check=True, capture_output=True
    )
    assert len(list(tmp_path.glob("a-blur.*"))) == 1


def test_a_plain_jpeg_loads_only_the_modules_that_it_uses(run):
    save("a.jpg")
    unused = "formats.pnm formats.png formats.pillow reports batch.matching batch.processes"
    unused += " shapes.drawing shapes.mask_image"
    names = [f"gblur.{name}" for name in unused.split()]
    script = f"import sys; sys.modules.update(dict.fromkeys({names})); import gblur.__main__ as m"
    subprocess.run([sys.executable, "-c", f"{script}; m.main()", "a.jpg"], check=True)
    assert Path("a-blur.jpg").exists()
