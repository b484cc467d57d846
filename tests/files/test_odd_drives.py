"""Network and phone mounts, lists from Windows, and limits on memory."""

import errno
import os
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
from features import needs_limits
from samples import load, opened, save

import gblur
from gblur.batch.tasks import list_tasks
from gblur.notices import Notices
from gblur.options import run_options

pytestmark = pytest.mark.usefixtures("run")


@pytest.mark.parametrize("call", ["chmod", "fsync"])
@pytest.mark.parametrize("number", [errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_drive_that_lacks_a_call(monkeypatch, call, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    before = load(save("a.png"))
    monkeypatch.setattr(os, call, refuse)
    gblur.blur_file("a.png", sigma=2, in_place=True)
    oracle.assert_close(load("a.png"), oracle.blur(before, 2))


def test_a_drive_without_inode_numbers(monkeypatch):
    def without_inode(*arguments, real=os.stat, **options):
        mode, _, *rest = real(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    for name in "in/a.png", "in/deep/b.png", "out/a.png":
        save(name)
    monkeypatch.setattr(os, "stat", without_inode)
    tasks = list_tasks(["in"], run_options(sigma=5, recursive=True, output="out"), Notices())
    assert [Path(task.target) for task in tasks] == [Path("out/a.png"), Path("out/deep/b.png")]
    with pytest.raises(ValueError, match="is also an input"):
        gblur.blur_file("in/a.png", "in/deep/../a.png")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_list_with_a_byte_order_mark(run, encoding):
    Path("list.txt").write_bytes(f"{save('é.png')}\r\n{save('b.png')}\r\n".encode(encoding))
    run("--files-from list.txt -o out/")
    assert sorted(os.listdir("out")) == ["b.png", "é.png"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ulimit -d")
@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer maps terabytes")
@needs_limits
def test_a_jpeg_larger_than_the_data_limit_streams(run):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (200 << 20, 200 << 20))

    save("tall.jpg", np.full((30000, 2000, 3), 90, np.uint8))
    run("tall.jpg -j 2", preexec_fn=limit)
    assert opened("tall-blur.jpg").size == (2000, 30000)
