"""One pool serves all the files of a run."""

import threading
import time

import pytest

from gblur.threads import ThreadPool


def test_a_thread_whose_files_are_done_helps_with_the_last_one():
    def last_file():
        while pool.threads < 3:  # until the others have ended
            time.sleep(0.001)
        pool.run_all([together.wait] * 3)

    together = threading.Barrier(3, timeout=60)
    with ThreadPool(3) as pool:
        pool.run_loops([last_file, lambda: None, lambda: None])
    assert not together.broken


def test_nine_files_use_sixteen_threads():
    def one_file():
        begun.wait()
        pool.run_all([tile] * 2)

    def tile():
        threads.add(threading.get_ident())
        (enough.set if len(threads) == 16 else lambda: enough.wait(60))()

    begun, enough, threads = threading.Barrier(9, timeout=60), threading.Event(), set()
    with ThreadPool(16) as pool:
        pool.run_loops([one_file] * 9)
    assert len(threads) == 16


@pytest.mark.parametrize("size", [1, 4])
def test_a_failure_reaches_the_caller(size):
    with ThreadPool(size) as pool, pytest.raises(ZeroDivisionError):
        list(pool.map(lambda number: 1 / number, [2, 1, 0, 3]))


def test_calls_that_are_running_already_do_not_keep_a_thread_from_starting():
    def groups():
        yield "first", [call, call]
        assert begun.acquire(timeout=20)
        yield "second", [call]

    def call():
        begun.release()
        together.wait()

    begun, together = threading.Semaphore(0), threading.Barrier(3, timeout=20)
    with ThreadPool(3) as pool:
        assert list(pool.completed(groups())) == ["first", "second"]
