import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from gblur.engine import core as engine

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
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]


def pytest_addoption(parser):
    parser.addoption("--corpus", help="the folder of pictures for corpus_check.py")


@pytest.fixture(params=engine.BACKENDS)
def backend(request, monkeypatch):
    """Run a test on every code path that this machine has."""
    monkeypatch.setenv("GBLUR_BACKEND", request.param)
    return request.param


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the real command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, silent=None, **options):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [a])]
        options.setdefault("stdout", subprocess.PIPE)
        done = subprocess.run(["gblur", *words], stderr=subprocess.PIPE, timeout=300, **options)
        done.said = os.fsdecode(done.stderr)
        assert done.returncode == status, done.said
        assert "Traceback" not in done.said
        assert "fault in gblur" not in done.said
        if silent or (silent is None and status == 0):
            assert done.said == ""
        return done

    return run
