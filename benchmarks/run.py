"""Print benchmarks as tables: run.py [SECTION...].

Without a section, these are the tables of the manual. The other sections guard against regressions.
Set GBLUR_BACKEND=avx2 to measure that path on a processor that has AVX-512.
"""

import platform
import sys
from importlib.metadata import version

import areas
import finding
import folders
import from_file
import in_memory
import streaming
import video
import worst_error

from gblur.engine import backends
from gblur.threads.cpus import available_cpus

SECTIONS = {
    "auto": in_memory.auto,
    "arrays": in_memory.arrays,
    "neighbours": in_memory.neighbours,
    "accuracy": in_memory.equal_accuracy,
    "batches": in_memory.batches,
    "boxes": in_memory.boxes,
    "kutskir": in_memory.kutskir,
    "files": from_file.files,
    "small": from_file.small_file,
    "folders": folders.folders,
    "areas": areas.varying,
    "shapes": areas.shapes,
    "blocks": areas.jpeg_blocks,
    "memory": streaming.memory,
    "stack": streaming.stack,
    "reports": streaming.reports,
    "video": video.video,
    "faces": finding.faces,
    "pipe": streaming.pipe,
    "gif": streaming.gif,
    "scratch": from_file.scratch,
    "scripts": from_file.scripts,
    "errors": worst_error.errors,
    "hard": worst_error.hard_cases,
}
IN_THE_MANUAL = [
    "auto",
    "arrays",
    "kutskir",
    "files",
    "folders",
    "blocks",
    "faces",
    "video",
    "memory",
    "errors",
    "hard",
]

if __name__ == "__main__":
    print(f"{available_cpus()} CPUs, {backends.current().name}, Python {platform.python_version()}")
    libraries = "opencv-python-headless", "pyvips-binary", "pillow", "scipy"
    print(", ".join(f"{name} {version(name)}" for name in libraries))
    for section in sys.argv[1:] or IN_THE_MANUAL:
        SECTIONS[section]()
