"""An outcome in words, or in JSON."""

from collections.abc import Iterator
from typing import Any

from gblur.batch.attempts import Outcome
from gblur.pipeline.job import Result
from gblur.settings import Settings

_ESCAPES = {code: ascii(chr(code))[1:-1] for code in (*range(32), *range(127, 160), 0x2028, 0x2029)}


def one_line(text: str) -> str:
    r"""Escape what a file's name could do to a line, or to a terminal.

    >>> print(one_line("a\nb.png"))
    a\nb.png
    """
    return text.translate(_ESCAPES)


def lines(outcome: Outcome, settings: Settings) -> Iterator[str]:
    """Yield what the settings ask to be printed about an outcome, errors and notices apart."""
    task = outcome.task
    if settings.json:
        import json  # slow to import

        yield from map(json.dumps, _objects(outcome, settings))
    elif settings.dry_run and not outcome.fresh and not outcome.failure:
        yield one_line(f"{task.source} → {task.target}")
    elif outcome.results and settings.compare:
        yield from _table(outcome, settings)
    elif outcome.results and settings.report:
        yield from _report(outcome, settings)


def _objects(outcome: Outcome, settings: Settings) -> Iterator[dict[str, Any]]:
    names = {"input": outcome.task.source, "output": outcome.task.target}
    if outcome.failure:
        cause = str(outcome.failure).removeprefix(f"{outcome.task.source}: ")
        yield {"input": outcome.task.source, "error": cause}
    elif not outcome.results:
        yield names | {"skipped": True}
    for result in outcome.results:
        facts = result._asdict() | {"algorithm": result.algorithm.name}
        del facts["errors"]
        if result.errors and (settings.report or settings.compare):
            facts |= {"reference": _reference(settings), **result.errors._asdict()}
        yield names | facts


def _reference(settings: Settings) -> str:
    if settings.reference in (None, "exact"):
        return "exact"
    algorithm = settings.reference_algorithm
    return algorithm.name if algorithm else str(settings.reference)


def _pair(values: tuple[float, float]) -> str:
    return " × ".join(dict.fromkeys(f"{round(value, 3):g}" for value in values))


def _figures(result: Result) -> tuple[str, str, str]:
    assert result.errors
    mean, largest, psnr = result.errors
    return f"{mean:.4f} %", f"{largest:.5g}", "identical" if psnr is None else f"{psnr:.1f} dB"


def _report(outcome: Outcome, settings: Settings) -> Iterator[str]:
    (result,) = outcome.results
    mean, largest, psnr = _figures(result)
    yield one_line(f"{outcome.task.source} → {outcome.task.target}")
    yield f"  algorithm   {result.algorithm.label}"
    yield f"  sigma       {_pair(result.sigma)} (actual {_pair(result.actual_sigma)})"
    yield f"  time        {1000 * result.seconds:.1f} ms"
    yield f"  reference   {one_line(_reference(settings))}"
    yield f"  mean error  {mean}"
    yield f"  max error   {largest}"
    yield f"  PSNR        {psnr}"


def _table(outcome: Outcome, settings: Settings) -> Iterator[str]:
    row = "{:<16}{:>12}{:>16}{:>12}{:>11}{:>11}".format
    sigma = _pair(outcome.results[0].sigma)
    yield one_line(f"{outcome.task.source}: sigma {sigma}, against {_reference(settings)}")
    yield row("algorithm", "time", "actual sigma", "mean error", "max error", "PSNR")
    for result in outcome.results:
        time = f"{1000 * result.seconds:.1f} ms"
        yield row(result.algorithm.label, time, _pair(result.actual_sigma), *_figures(result))
