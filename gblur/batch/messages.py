"""Formatting a task's outcome for --json, --dry-run, --report and --compare."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gblur.algorithms.direct import DEFAULT_CUT
from gblur.batch.attempts import Outcome
from gblur.options import RunOptions
from gblur.pipeline.context import Result

_CONTROLS = [*range(32), *range(127, 160)]
_LINE_SEPARATORS = [0x2028, 0x2029]
_DIRECTION_MARKS = [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]  # these can reverse the text
_ESCAPES = {
    code: ascii(chr(code))[1:-1] for code in _CONTROLS + _LINE_SEPARATORS + _DIRECTION_MARKS
}
# Python keeps a byte that is not valid UTF-8 as a lone surrogate. These bytes are controls too.
_ESCAPES |= {0xDC00 + byte: f"\\x{byte:x}" for byte in range(128, 160)}


def one_line(text: str) -> str:
    r"""Escape control characters, so that a file's name cannot break a line or upset a terminal.

    >>> print(one_line("a\nb.png"))
    a\nb.png
    """
    if text.isprintable():
        return text
    with suppress(UnicodeError):  # under an ASCII locale, even a name in UTF-8 comes as bytes
        text = text.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")
    return text.translate(_ESCAPES)


def lines(outcome: Outcome, options: RunOptions) -> Iterator[str]:
    """Yield the lines that --json, --dry-run, --compare or --report prints for an outcome.

    The lines for errors and notices are printed elsewhere.
    """
    task = outcome.task
    if options.json:
        import json  # slow to import

        yield from map(json.dumps, _json_objects(outcome, options))
    elif options.dry_run and not outcome.fresh and not outcome.failure:
        yield one_line(f"{task.source} → {task.target}")
    elif outcome.results and options.compare:
        yield from _comparison_lines(outcome, options)
    elif outcome.results and options.report:
        yield from _report_lines(outcome, options)


def _json_objects(outcome: Outcome, options: RunOptions) -> Iterator[dict[str, Any]]:
    """Yield what --json prints: an object for each result, or one for a failure or a skip."""
    names = {"input": outcome.task.source, "output": outcome.task.target}
    if outcome.failure:
        cause = str(outcome.failure).removeprefix(f"{outcome.task.source}: ")
        yield {"input": outcome.task.source, "error": cause}
    elif not outcome.results:
        yield names | {"skipped": True}
    for result in outcome.results:
        facts = result._asdict() | {"algorithm": result.algorithm.name}
        del facts["errors"], facts["faces"]
        if result.errors and (options.report or options.compare):
            facts |= {"reference": _reference_name(options), **result.errors._asdict()}
        yield names | facts | {"notices": list(outcome.notices)}


def _reference_name(options: RunOptions) -> str:
    """Return the path or the algorithm's name that errors are measured against."""
    return options.reference if isinstance(options.reference, str) else options.reference.name


def _format_sigmas(values: tuple[float, float]) -> str:
    """Return a horizontal and a vertical sigma as "2 × 3", or as "2" if they are the same."""
    x, y = (f"{round(value, 3):g}" for value in values)
    return x if x == y else f"{x} × {y}"


def _format_errors(result: Result) -> tuple[str, str, str]:
    """Return a result's mean error, largest error and PSNR, each as text."""
    assert result.errors
    mean, largest, psnr = result.errors
    return f"{mean:.4f} %", f"{largest:.5g}", "identical" if psnr is None else f"{psnr:.1f} dB"


def _report_lines(outcome: Outcome, options: RunOptions) -> Iterator[str]:
    """Yield the lines that --report prints for one file."""
    (result,) = outcome.results
    sigma = _format_sigmas(result.sigma)
    actual_sigma = _format_sigmas(result.actual_sigma)
    mean, largest, psnr = _format_errors(result)
    yield one_line(f"{outcome.task.source} → {outcome.task.target}")
    yield f"  algorithm   {result.algorithm.label}"
    yield f"  sigma       {sigma} (actual {actual_sigma})"
    yield f"  time        {1000 * result.seconds:.1f} ms"
    yield f"  reference   {one_line(_reference_name(options))}"
    yield f"  mean error  {mean}"
    yield f"  max error   {largest}"
    yield f"  PSNR        {psnr}"


def _comparison_lines(outcome: Outcome, options: RunOptions) -> Iterator[str]:
    """Yield the table that --compare prints, with a row for each algorithm."""
    row = "{:<16}{:>12}{:>16}{:>12}{:>11}{:>11}".format
    sigma = _format_sigmas(outcome.results[0].sigma)
    yield one_line(f"{outcome.task.source}: sigma {sigma}, against {_reference_name(options)}")
    yield row("algorithm", "time", "actual sigma", "mean error", "max error", "PSNR")
    for result in outcome.results:
        time = f"{1000 * result.seconds:.1f} ms"
        actual_sigma = _format_sigmas(result.actual_sigma)
        yield row(result.algorithm.label, time, actual_sigma, *_format_errors(result))
    cut = options.blur.truncate or DEFAULT_CUT
    yield f"Algorithm 1 is a true Gaussian, but it is cut off at {cut:g} times sigma."
