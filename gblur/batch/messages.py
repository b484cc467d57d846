"""An outcome in words, or in JSON."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gblur.batch.attempts import Outcome
from gblur.options import RunOptions
from gblur.pipeline.context import Result

_CONTROLS = [*range(32), *range(127, 160), 0x2028, 0x2029]
_CONTROLS += [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]  # which turn the text around
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _CONTROLS}
_ESCAPES |= {0xDC00 + byte: f"\\x{byte:x}" for byte in range(128, 160)}  # bytes that are no UTF-8


def one_line(text: str) -> str:
    r"""Escape what a file's name could do to a line, or to a terminal.

    >>> print(one_line("a\nb.png"))
    a\nb.png
    """
    if text.isprintable():
        return text
    with suppress(UnicodeError):  # under an ASCII locale, even a name in UTF-8 comes as bytes
        text = text.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")
    return text.translate(_ESCAPES)


def lines(outcome: Outcome, options: RunOptions) -> Iterator[str]:
    """Yield what the options ask to be printed about an outcome, errors and notices apart."""
    task = outcome.task
    if options.json:
        import json  # slow to import

        yield from map(json.dumps, _objects(outcome, options))
    elif options.dry_run and not outcome.fresh and not outcome.failure:
        yield one_line(f"{task.source} → {task.target}")
    elif outcome.results and options.compare:
        yield from _table(outcome, options)
    elif outcome.results and options.report:
        yield from _report(outcome, options)


def _objects(outcome: Outcome, options: RunOptions) -> Iterator[dict[str, Any]]:
    names = {"input": outcome.task.source, "output": outcome.task.target}
    if outcome.failure:
        cause = str(outcome.failure).removeprefix(f"{outcome.task.source}: ")
        yield {"input": outcome.task.source, "error": cause}
    elif not outcome.results:
        yield names | {"skipped": True}
    for result in outcome.results:
        facts = result._asdict() | {"algorithm": result.algorithm.name}
        del facts["errors"]
        if result.errors and (options.report or options.compare):
            facts |= {"reference": _reference(options), **result.errors._asdict()}
        yield names | facts | {"notices": list(outcome.notices)}


def _reference(options: RunOptions) -> str:
    return options.reference if isinstance(options.reference, str) else options.reference.name


def _pair(values: tuple[float, float]) -> str:
    return " × ".join(dict.fromkeys(f"{round(value, 3):g}" for value in values))


def _figures(result: Result) -> tuple[str, str, str]:
    assert result.errors
    mean, largest, psnr = result.errors
    return f"{mean:.4f} %", f"{largest:.5g}", "identical" if psnr is None else f"{psnr:.1f} dB"


def _report(outcome: Outcome, options: RunOptions) -> Iterator[str]:
    (result,) = outcome.results
    mean, largest, psnr = _figures(result)
    yield one_line(f"{outcome.task.source} → {outcome.task.target}")
    yield f"  algorithm   {result.algorithm.label}"
    yield f"  sigma       {_pair(result.sigma)} (actual {_pair(result.actual_sigma)})"
    yield f"  time        {1000 * result.seconds:.1f} ms"
    yield f"  reference   {one_line(_reference(options))}"
    yield f"  mean error  {mean}"
    yield f"  max error   {largest}"
    yield f"  PSNR        {psnr}"


def _table(outcome: Outcome, options: RunOptions) -> Iterator[str]:
    row = "{:<16}{:>12}{:>16}{:>12}{:>11}{:>11}".format
    sigma = _pair(outcome.results[0].sigma)
    yield one_line(f"{outcome.task.source}: sigma {sigma}, against {_reference(options)}")
    yield row("algorithm", "time", "actual sigma", "mean error", "max error", "PSNR")
    for result in outcome.results:
        time = f"{1000 * result.seconds:.1f} ms"
        yield row(result.algorithm.label, time, _pair(result.actual_sigma), *_figures(result))
