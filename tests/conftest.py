import os
import signal
import subprocess
import sysconfig
import zlib

import pytest
from features import MODELS
from hypothesis import HealthCheck, settings
from launcher import Launcher

from gblur.engine import backends

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Recipes call the installed command by name.
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

# A deprecation announces the next break, so it is an error in the command's own process too.
os.environ["PYTHONWARNINGS"] = "error::DeprecationWarning"

# No test downloads a model from its hub. `make test` has put them here.
os.environ["GBLUR_MODELS"] = str(MODELS)
os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

# Under `nohup` or a script's `&` these signals are ignored, and the commands that the tests must
# interrupt would inherit that. A handler that does nothing is not inherited.
for name in "SIGINT", "SIGHUP", "SIGQUIT":
    if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


def pytest_addoption(parser):
    parser.addoption("--corpus", help="the folder of pictures for corpus_check.py")
    parser.addoption("--all", action="store_true", help="run every case, and start Python anew")


def pytest_collection_modifyitems(config, items):
    """Of a test marked `sweep(n)`, a quick run takes a fixed sample of one case in n."""
    sweeps = {}
    for item in [] if config.getoption("--all") else items:
        if marker := item.get_closest_marker("sweep"):
            sweeps.setdefault((item.function, *marker.args), []).append(item)
    left_out = set()
    for (_, n), cases in sweeps.items():
        cases.sort(key=lambda case: zlib.crc32(case.name.encode()))
        left_out.update(cases[max(1, len(cases) // n) :])
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(params=backends.NAMES)
def backend(request, monkeypatch):
    """Run a test on every code path that this machine has."""
    monkeypatch.setenv("GBLUR_BACKEND", request.param)
    return request.param


@pytest.fixture(scope="session")
def launcher(request):
    if request.config.getoption("--all") or not hasattr(os, "fork"):
        yield None
    else:
        yield (started := Launcher())
        started.close()


@pytest.fixture
def run(tmp_path, monkeypatch, launcher):
    """Run the real command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, silent=None, **options):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [a])]
        if launcher and options.keys() <= {"input"}:
            done = launcher.run(words, **options)
        else:
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            done = subprocess.run(["gblur", *words], timeout=300, **pipes | options)
        done.said = done.stderr.decode("utf-8", "surrogateescape")
        assert done.returncode == status, done.said
        assert "Traceback" not in done.said
        assert "fault in gblur" not in done.said
        if silent or (silent is None and status == 0):
            assert done.said == ""
        return done

    return run
