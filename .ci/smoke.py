"""Check an installed gblur from outside the checkout: its C core is there, and it blurs.

With the extra `video` it must blur a video too, and without, it must name the extra.
"""

import importlib.util
import json
import subprocess
import sys
import tempfile
from pathlib import Path

photo = Path(__file__).resolve().parents[1] / "sample_images" / "coffee.jpg"

with tempfile.TemporaryDirectory() as folder:

    def gblur(*arguments):
        command = [sys.executable, "-m", "gblur", *arguments]
        return subprocess.check_output(command, cwd=folder, text=True)

    assert "numpy" not in gblur("--version"), "the C core was not built"
    assert json.loads(gblur(photo, "-o", "soft.png", "--report", "--json"))["max_error"] <= 1

    clip = [sys.executable, "-m", "gblur", photo.with_name("street.mp4"), "-o", "soft.mp4"]
    said = subprocess.run(clip, cwd=folder, stderr=subprocess.PIPE, text=True).stderr
    if importlib.util.find_spec("av"):
        assert Path(folder, "soft.mp4").exists(), said
    else:
        assert "install gblur[video]" in said, said
