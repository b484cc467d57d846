"""Folders of photos: beside a threaded script, and beside two runs that each take half."""

import shutil
import subprocess
import sys

from harness import GBLUR, HERE, WORK, command, folder, lead, race, table

CASES = {
    "100 JPEGs of 1920×1080, σ 10": (100, 1920, 1080, 10),
    "800 JPEGs of 500×375, σ 3": (800, 500, 375, 3),
}


def folders():
    def row(label):
        count, width, height, sigma = CASES[label]
        source, out = folder(count, width, height), WORK / "out-folder"
        halves = [folder(count // 2, width, height, first) for first in (0, count // 2)]

        def separately():
            lines = ([GBLUR, half, "-s", str(sigma), "-j", "1", "-o", out] for half in halves)
            assert not any(each.wait() for each in list(map(subprocess.Popen, lines)))

        runs = {"gblur": command(GBLUR, source, "-s", sigma, "-j", 2, "-o", out)}
        for peer in "OpenCV", "pyvips":
            runs[peer] = command(sys.executable, HERE / "peer.py", peer, sigma, source, out)
        runs["no blur"] = command(sys.executable, HERE / "peer.py", "OpenCV", 0, source, out)
        best = race(runs | {"two": separately}, 7, lambda: shutil.rmtree(out, ignore_errors=True))
        ours = best["gblur"]
        return [label, *best.values(), lead(ours, [best["OpenCV"]]), lead(ours, [best["two"]])]

    header = ["work", "gblur", "OpenCV", "pyvips", "no blur", "two `gblur -j 1`"]
    header += ["lead on OpenCV", "on those"]
    table("Folders, with two jobs: ms", header, map(row, CASES))
