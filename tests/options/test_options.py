"""An option is declared in three places, which must agree."""

import inspect
from dataclasses import fields

import gblur
from gblur.cli.command import command
from gblur.options import BlurOptions, RunOptions

OPTIONS = {option.name for option in command.params if option.expose_value}
OPTIONS -= {"inputs", "show_kernel", "version"}


def test_each_option_has_a_field():
    assert {field.name for field in (*fields(BlurOptions), *fields(RunOptions))} - {
        "blur"
    } == OPTIONS


def test_each_option_is_a_keyword_of_blur_file():
    keywords = set(inspect.signature(gblur.blur_file).parameters)
    assert OPTIONS - {"output"} == keywords - {"source", "target", "no_linear"}
