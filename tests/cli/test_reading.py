import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gblur.cli import reading, with_click
from gblur.cli.options import OPTIONS

SPELLINGS = [each for option in OPTIONS for each in option.spellings.replace("/", " ").split()]
VALUES = ["a.jpg", "-", "--", "", "8", "-3", "2.5", " 4", "1,2,3,4", "-Rs8", "--sigma=3", "é"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(SPELLINGS) | st.sampled_from(VALUES), max_size=6))
def test_an_ordinary_line_is_read_as_click_reads_it(words):
    if (ours := reading.read_ordinary(words)) is not None:
        assert ours == with_click.read(words)


@pytest.mark.parametrize("words", ["-Rs8 a", "--sigma=8 -R a", "-s 8 -R -- a"])
def test_rarer_spellings_are_read_too(words):
    assert reading.read(words.split()) == {"inputs": ("a",), "sigma": "8", "recursive": True}
