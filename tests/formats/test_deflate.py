import threading
import zlib

import numpy as np
import pytest
from isal import isal_zlib

from gblur.formats import deflate


@pytest.mark.parametrize("length", [1, 3, 4, 5, 100_000])
def test_zlib_reads_what_is_compressed(length):
    data = np.random.default_rng(0).integers(0, 4, length, "B").tobytes()
    assert zlib.decompress(deflate.compress(data)) == data


def test_the_bytes_do_not_depend_on_where_the_compressor_is_in_memory():
    # Each repeats itself from its third byte, which is the one that ISA-L may file wrongly.
    starts = map(np.random.default_rng(0).bytes, [40] * 2000)
    pieces = [start + start[2:] for start in starts]
    results, neighbours, turn = set(), [], threading.Lock()
    all_done = threading.Barrier(40, timeout=300)

    def compress_all():
        with turn:
            neighbours.append(isal_zlib.compressobj())  # moves the next one on the heap
            results.add(b"".join(map(deflate.compress, pieces)))
        all_done.wait()  # so that each thread has a stack of its own

    threads = [threading.Thread(target=compress_all) for _ in range(all_done.parties)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(results) == 1
