"""Check an installed gblur from outside the checkout: its C core is there, and it blurs.

Each extra that is installed must do its job, and gblur must name each one that is missing.
"""

import importlib.util
import json
import subprocess
import sys
import tempfile
from pathlib import Path

SAMPLES = Path(__file__).resolve().parents[1] / "sample_images"
PHOTO = SAMPLES / "portrait.jpg"
# For each extra: a module that it brings, and the arguments of a job that needs it.
JOBS = {
    "video": ("av", [SAMPLES / "street.mp4", "-o", "soft.mp4"]),
    "find": ("onnxruntime", [PHOTO, "--find", "faces", "-o", "face.jpg"]),
    "heic": ("pillow_heif", [PHOTO, "-o", "soft.heic"]),
    "jxl": ("jxlpy", [PHOTO, "-o", "soft.jxl"]),
}

with tempfile.TemporaryDirectory() as folder:

    def gblur(*arguments):
        command = [sys.executable, "-m", "gblur", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    version = gblur("--version")
    assert version.returncode == 0, version.stderr
    assert "numpy" not in version.stdout, "the C core was not built"
    report = gblur(PHOTO, "-o", "soft.png", "--report", "--json")
    assert json.loads(report.stdout)["max_error"] <= 1

    for extra, (module, arguments) in JOBS.items():
        said = gblur(*arguments).stderr
        if importlib.util.find_spec(module):
            assert Path(folder, arguments[-1]).exists(), said
        else:
            assert f"gblur[{extra}]" in said, said
