import json

import pytest
from features import native
from samples import save


@pytest.mark.parametrize("words", ["-Rs8 in", "--sigma=8 -R in", "-s 8 -R -- in", "in -s2 -r 8 -R"])
def test_rarer_spellings_are_read_too(run, words):
    save("in/deep/a.png")
    done = json.loads(run("--json -q -o out", words).stdout)
    assert (done["output"], done["sigma"]) == (native("out/deep/a.png"), [8, 8])
