"""Downloading a model, from a server on loopback. Each failure is one line, and writes nothing."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from features import MODELS, needs_models
from portraits import PORTRAIT
from samples import save

pytestmark = [needs_models, pytest.mark.usefixtures("run")]
NAME = "face_detection_yunet_2023mar.onnx"
ON_HUB = f"/opencv/face_detection_yunet/resolve/main/{NAME}"
KEPT = Path("models", NAME)


class Hub(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked_for.append(self.path)
        model = (MODELS / NAME).read_bytes()
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(model)))
        self.end_headers()
        self.wfile.write(self.server.change(model))

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(monkeypatch, tmp_path, run):
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.asked_for = []
        server.status = 200
        server.change = bytes
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("GBLUR_MODELS", str(tmp_path / "models"))
        monkeypatch.delenv("HF_HUB_OFFLINE")
        save("in.png", PORTRAIT)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def failure(run):
    """Run the command, check that it fails as it should, and return its one line."""
    (line,) = run("in.png --find faces", status=1).said.splitlines()
    assert not Path("in-blur.png").exists()
    assert os.environ["HF_ENDPOINT"] + ON_HUB in line
    assert os.environ["GBLUR_MODELS"] in line
    return line


def test_the_first_run_downloads_and_says_so_and_the_second_is_silent(run, hub):
    (line,) = run("in.png --find faces", silent=False).said.splitlines()
    assert "downloaded YuNet" in line
    run("in.png --find faces")
    assert hub.asked_for == [ON_HUB]


@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda model: model[::-1], "hash"), (lambda model: model[:9000], "connection|hash")],
    ids=["another file", "a cut connection"],
)
def test_a_bad_download_is_not_kept(run, hub, change, cause):
    hub.change = change
    line = failure(run)
    assert any(word in line for word in cause.split("|"))
    assert os.listdir("models") == []


def test_a_refusal(run, hub):
    hub.status = 403
    assert "answered 403" in failure(run)


def test_no_network(run, hub):
    hub.shutdown()
    hub.server_close()
    assert "the connection failed" in failure(run)


def test_a_folder_that_cannot_be_written(run, hub):
    Path("models").write_text("a file is in the way")
    assert "its folder cannot be written" in failure(run)


def test_offline_asks_nobody_and_loads_no_file_with_another_hash(run, hub, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    KEPT.parent.mkdir()
    KEPT.write_bytes((MODELS / NAME).read_bytes() + b"\0")
    assert "another hash" in failure(run)
    assert hub.asked_for == []


def test_a_spoilt_file_is_downloaded_again(run, hub):
    KEPT.parent.mkdir()
    KEPT.write_text("spoilt")
    run("in.png --find faces -q")
    assert KEPT.read_bytes() == (MODELS / NAME).read_bytes()


def test_four_runs_at_once(hub):
    commands = (["gblur", "in.png", "--find", "faces", "-q", "-o", f"{n}.png"] for n in range(4))
    assert [each.wait(120) for each in list(map(subprocess.Popen, commands))] == [0] * 4
    assert os.listdir("models") == [NAME]
    assert KEPT.read_bytes() == (MODELS / NAME).read_bytes()


def in_python(script, **environment):
    save("in.png", PORTRAIT)
    command = [sys.executable, "-c", script, "in.png", "--find", "faces"]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_without_the_extra_the_error_names_it():
    script = "import sys; sys.modules['onnxruntime'] = None; import gblur.__main__ as m; m.main()"
    assert in_python(script).stderr == "gblur: --find needs an extra; install gblur[find]\n"


def test_telemetry_is_off_before_onnx_runtime_is_imported():
    """A stand-in takes the library's place, and says what it finds."""
    stand_in = "import os; raise ImportError('switch=' + os.environ['ORT_DISABLE_TELEMETRY'])"
    Path("onnxruntime.py").write_text(stand_in)
    done = in_python("import gblur.__main__ as m; m.main()", ORT_DISABLE_TELEMETRY="0")
    assert "switch=1" in done.stderr
