"""The lines of the manual, run as they stand there."""

import os
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import box_files
import numpy as np
import oracle
import pytest
import samples
from features import HAS_MODELS, has_program, needs_models, needs_programs, needs_shell
from PIL import Image, ImageFilter
from samples import load, noise, opened, save
from scipy import ndimage

import gblur
from gblur.cli.command import command

pytestmark = [pytest.mark.usefixtures("run"), needs_shell]
ROOT = Path(__file__).parents[1]
PAGES = ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))
USAGE = (ROOT / "docs" / "usage.md").read_text("utf-8")
MANUAL = "".join(page.read_text("utf-8") for page in PAGES)
PICTURES = runpy.run_path(ROOT / "docs" / "pictures.py")


def recipe(heading):
    return re.search(rf"# {heading}\n.*?```\w+\n(.*?)```", MANUAL, re.DOTALL)[1]


def shell(script, status=0):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MAKE")}
    done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, env=environment)
    assert done.returncode == status, done.stderr
    return done.stdout


def photos(*names):
    for seed, name in enumerate(names):
        save(f"photos/{name}", noise(24, 32, 3, seed=seed))


def assert_blurred(source, target):
    assert Path(target).read_bytes() == gblur.blur_file(source, "expected.jpg", 8).read_bytes()


def written():
    return {path: path.stat().st_mtime_ns for path in Path("soft").rglob("*") if path.is_file()}


def skip_without_programs(code):
    if re.search("--find|find=", code) and not HAS_MODELS:
        pytest.skip("needs the models of --find")
    for program in {"convert", "ffmpeg", "ffprobe", "parallel", "tesseract"} & set(code.split()):
        if not has_program(program):
            pytest.skip(f"needs {program}")


BLOCKS = {
    f"{page.name} {number}": block
    for page in PAGES
    for number, block in enumerate(
        re.findall(r"```(sh|python)\n(.*?)```", page.read_text("utf-8"), re.S)
    )
    if not block[1].startswith(("pipx ", "make "))  # .ci/run has those
}


@pytest.mark.parametrize("name", BLOCKS)
def test_each_example_runs_and_leaves_the_samples_alone(name):
    language, code = BLOCKS[name]
    skip_without_programs(code)
    if ".mp4" in code:
        pytest.importorskip("av")
    folder = Path("sample_images" if name.startswith("README") else ".")
    shutil.copytree(ROOT / "sample_images", folder, dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    save("photos/a.jpg", opened(ROOT / "sample_images" / "portrait.jpg"))
    if "Annotations/" in code:
        save("JPEGImages/a.png", box_files.PIXELS)
        box_files.write("Annotations/a.xml", box_files.voc(("person", 5, 5, 30, 30)))
        person = {"image_id": 7, "category_id": "person", "segmentation": [[9, 9, 90, 9, 9, 90]]}
        images = [{"id": 7, "file_name": "a.jpg"}]
        box_files.write("coco.json", box_files.coco(images=images, annotations=[person]))
    Path("example.py").write_text(code, "utf-8")
    shell(PICTURES["DESKTOP"] + code if language == "sh" else "python example.py")
    assert {path: path.read_bytes() for path in before} == before


def test_the_example_of_a_csv_file(run):
    Path("boxes.csv").write_text(recipe("CSV columns"))
    run(ROOT / "sample_images" / "portrait.jpg", "--boxes boxes.csv -o a.png")
    run(ROOT / "sample_images" / "portrait.jpg", "--region 175,125,175,200 -o b.png")
    assert np.array_equal(load("a.png"), load("b.png"))


@pytest.mark.parametrize("picture", PICTURES["gallery"]())
def test_the_gallery_shows_what_its_lines_make(tmp_path, picture):
    skip_without_programs(PICTURES["gallery"]()[picture])
    if ".mp4" in PICTURES["gallery"]()[picture]:
        pytest.importorskip("av")
    files = PICTURES["run_recipe"](PICTURES["gallery"]()[picture], tmp_path)
    drawn = np.asarray(PICTURES["before_and_after"](*files), int)
    assert np.abs(drawn - load(ROOT / "docs" / picture)).mean() < 4  # as JPEG leaves it


def test_each_option_is_defined_once_and_each_link_leads_somewhere():
    first_cells = " ".join(re.findall(r"^\| (`-.*?) \|", USAGE, re.MULTILINE))
    for option in command.params[1:]:  # the first is the inputs
        spellings = option.opts + option.secondary_opts
        assert all(re.search(f"`{spelling}[ `]", first_cells) for spelling in spellings), spellings
        assert len(re.findall(rf"^\| [^|]*`{spellings[0]}[ `]", USAGE, re.MULTILINE)) == 1
    for page in PAGES:
        for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / link if link else page
            assert target.exists()
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else ()
            assert not anchor or anchor in [each.lower().replace(" ", "-") for each in headings]


def test_the_example_of_key_frames_is_the_sample():
    example = re.search(r"```csv\n(time.*?)```", MANUAL, re.DOTALL)[1]
    assert example == (ROOT / "sample_images" / "plate.csv").read_text()


@needs_models
def test_the_round_trip_for_a_missed_face():
    save("photos/a.jpg", opened(ROOT / "sample_images" / "portrait.jpg"))
    find, hide = recipe("Correcting what was found").splitlines()
    shell(f"{find}\necho photos/a.jpg,0,40,450,150,90,badge >> faces.csv\n{hide}")
    change = np.abs(load("safe/a.jpg", "L") - load("photos/a.jpg", "L").astype(int))
    assert change[170:270, 210:320].mean() > 15  # her face
    assert change[450:540, 40:190].mean() > 5  # her badge
    assert not change[420:, 300:].any()


def test_a_folder():
    photos("a.jpg", "deep/b.jpg")
    shell(recipe("A folder"))
    before = written()
    shell(recipe("A folder"))
    assert written() == before
    assert_blurred("photos/deep/b.jpg", "soft/deep/b.jpg")


@needs_programs("make")
def test_a_makefile():
    photos("a.jpg", "b.jpg", "c.jpg")
    Path("Makefile").write_text(recipe("A Makefile"))
    shell("make -j8")
    assert_blurred("photos/b.jpg", "soft/b.jpg")
    before = written()
    assert len(before) == 3 and "gblur" not in shell("make -j8")

    for name in "b.jpg", "new.jpg":
        Path("photos", name).write_bytes(Path("photos/a.jpg").read_bytes()[:700])
    shell("make -j8 -k", status=2)
    assert written() == before
    assert shell("make -n").count("gblur") == 2


def test_files_from_find():
    photos("a b.jpg", "deep/new\nline.jpg", "other.png")
    shell(recipe("Files from find"))
    assert sorted(os.listdir("soft")) == ["a b.jpg", "new\nline.jpg"]
    assert_blurred("photos/a b.jpg", "soft/a b.jpg")


def test_a_lock_screen():
    save("screen.ppm", noise(100, 150, 3))
    desktop = 'grim() { cat screen.ppm; }; swaylock() { cp "$2" shown; }\n'
    shell(desktop + recipe("A lock screen"))
    assert opened("shown").format == "PNG"
    blurred = oracle.blur(load("screen.ppm"), 2, edge="reflect")
    oracle.assert_close(load("shown"), 0.6 * blurred)


@needs_programs("convert")
def test_a_tiny_placeholder():
    shutil.copy(ROOT / "sample_images" / "coffee.jpg", ".")
    shell(recipe("A tiny placeholder"))
    assert opened("placeholder.png").size == (32, 21)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--sigma-", "--sigma-map --sigma-x --sigma-y --sigma-z"),
        ("--edge re", "reflect renormalize"),
    ],
)
def test_shell_completion(words, expected):
    press_tab = f"COMP_WORDS=(gblur {words}) COMP_CWORD={len(words.split())}\n"
    press_tab += '_gblur_completion gblur; echo "${COMPREPLY[@]}"'
    assert shell(recipe("Shell completion") + press_tab).strip() == expected


def _pillow(pixels):
    return np.asarray(Image.fromarray(pixels).filter(ImageFilter.GaussianBlur(radius=8)))


def _magick(pixels):
    shell("convert in.png -gaussian-blur 0x8 theirs.png")
    return load("theirs.png", "RGB")


def _vips(pixels):
    return pytest.importorskip("pyvips").Image.new_from_array(pixels).gaussblur(8).numpy()


def _opencv(*setting):
    return lambda pixels: pytest.importorskip("cv2").GaussianBlur(pixels, *setting)


def _gimp(pixels):
    shell("gegl in.png -o theirs.png -- gegl:gaussian-blur std-dev-x=8 std-dev-y=8 filter=fir")
    return load("theirs.png", "RGB")


def _scikit_image(pixels):
    return 255 * pytest.importorskip("skimage.filters").gaussian(pixels, 8, channel_axis=-1)


def _scipy(pixels):
    return ndimage.gaussian_filter(pixels.astype(float), (4, 8, 0), mode="mirror")


def _css(pixels):
    """CSS defines its blur by the standard deviation, on sRGB's stored values."""
    return oracle.blur(pixels, 8, curve=oracle.STORED)


needs_gegl = needs_programs("gegl")
needs_magick = needs_programs("convert")


@pytest.mark.parametrize(
    ("setting", "theirs"),
    [
        pytest.param("-gaussian-blur 0x8", _magick, marks=needs_magick),
        ("gaussblur 8", _vips),
        ("(0, 0), 8", _opencv((0, 0), 8)),
        ("(21, 21), 0", _opencv((21, 21), 0)),
        pytest.param("gegl:gaussian-blur", _gimp, marks=needs_gegl),
        ("channel_axis=-1", _scikit_image),
        ("(4, 8, 0)", _scipy),
        ("radius=8", _pillow),
        ("blur(8px)", _css),
        ("box-shadow", _css),
    ],
)
def test_settings_of_other_tools(run, setting, theirs):
    pixels = np.pad(samples.shapes(60, 80, 3), [(30, 30), (30, 30), (0, 0)])
    ours = re.search(rf"{re.escape(setting)}.*\| `(.*)` \|", MANUAL)[1]
    save("in.png", pixels)
    sigma, expected, errors = float(ours.split()[1]), theirs(pixels).astype(float), []
    for factor in 1, 0.9, 1.1:  # their kernels are rough, but no other σ comes as close
        run("in.png -o ours.png", ours, f"-s {factor * sigma}")
        errors.append(np.abs(load("ours.png") - expected).mean())
    assert errors[0] < min(0.5, *errors[1:])


def test_opencvs_fixed_weights(run):
    cv2 = pytest.importorskip("cv2")
    run(save("in.png"), "-o ours.png", re.search(r"\(5, 5\), 0.*\| `(.*)` \|", MANUAL)[1])
    oracle.assert_close(load("ours.png"), cv2.GaussianBlur(load("in.png"), (5, 5), 0).astype(float))
    for size, sigma in (3, 0.71), (5, 1), (7, 1.37):
        variance = cv2.getGaussianKernel(size, 0)[:, 0] @ (np.arange(size) - size // 2) ** 2
        assert round(variance**0.5, 2) == sigma


@needs_programs("parallel")
def test_many_files_resume_under_gnu_parallel():
    photos("a b.jpg", "c.jpg", "deep/c.jpg")
    script = "export PARALLEL_HOME=$PWD\n" + recipe("Many machines")
    shell(script)
    before = written()
    Path("soft/photos/c.jpg").unlink()
    shell(script)
    assert [path for path in before if written()[path] != before[path]] == [
        Path("soft/photos/c.jpg")
    ]
    assert_blurred("photos/deep/c.jpg", "soft/photos/deep/c.jpg")


@pytest.mark.filterwarnings("ignore")  # Dask's own, about ports and shutting down
def test_one_array_on_a_dask_cluster(request):
    arrays, Client = pytest.importorskip("dask.array"), pytest.importorskip("distributed").Client
    defined = {}
    exec(recipe("One array larger than memory"), defined)
    in_processes = request.config.getoption("--all")  # which take seconds to start
    with Client(
        n_workers=2,
        threads_per_worker=1,
        processes=in_processes,
        dashboard_address=None,
        protocol="tcp://",
        host="127.0.0.1",
    ):
        for dtype, channels, sigma in ("B", 3, 2), ("B", 4, 9), ("H", 3, 6):
            pixels = (
                samples.shapes(300, 400, channels, dtype) ^ noise(300, 400, 1, dtype=dtype) >> 6
            )
            chunked = arrays.from_array(pixels, (100, 130, -1))
            result = defined["blur_dask"](chunked, sigma).compute()
            assert np.abs(result.astype(int) - gblur.blur(pixels, sigma)).max() <= 1
