"""The two models: where they are kept, downloading them once, and loading them."""

import hashlib
import os
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from gblur.errors import GblurError, describe
from gblur.formats.interface import import_extra
from gblur.notices import Notify
from gblur.threads.locks import ProcessLock

_LIBRARIES = "onnxruntime", "platformdirs", "pooch"
_HUB = "https://huggingface.co"
_loading = ProcessLock()


class Model(NamedTuple):
    name: str
    path_on_hub: str
    file_name: str
    sha256: str

    @property
    def address(self) -> str:
        hub = os.environ.get("HF_ENDPOINT") or _HUB
        return f"{hub.rstrip('/')}/{self.path_on_hub}"

    @property
    def path(self) -> Path:
        """Where the model is kept: in GBLUR_MODELS, or else in the user's cache folder."""
        from platformdirs import user_cache_dir

        folder = os.environ.get("GBLUR_MODELS") or user_cache_dir("gblur", appauthor=False)
        return Path(folder, self.file_name)

    def contents(self) -> bytes | None:
        """Return the bytes of the model's file, or None if it is missing or has the wrong hash."""
        try:
            data = self.path.read_bytes()
        except OSError:
            return None
        return data if hashlib.sha256(data).hexdigest() == self.sha256 else None


# Wu, Peng and Yu, "YuNet: A Tiny Millisecond-level Face Detector" (2023). MIT licence.
YUNET = Model(
    "YuNet",
    "opencv/face_detection_yunet/resolve/main/face_detection_yunet_2023mar.onnx",
    "face_detection_yunet_2023mar.onnx",
    "8f2383e4dd3cfbb4553ea8718107fc0423210dc964f9f4280604804ed2552fa4",
)
# Ke and others, "MODNet: Real-Time Trimap-Free Portrait Matting" (2022). Apache licence 2.0.
MODNET = Model(
    "MODNet",
    "Xenova/modnet/resolve/main/onnx/model.onnx",
    "modnet.onnx",
    "07c308cf0fc7e6e8b2065a12ed7fc07e1de8febb7dc7839d7b7f15dd66584df9",
)
# By the value of --find. A background is doubted if the picture has no face.
_NEEDED = {"faces": [YUNET], "background": [YUNET, MODNET]}


def fetch_for(find: str, notify: Notify) -> None:
    """Check for the libraries that `--find faces` or `--find background` needs, and get its models.

    This does not import ONNX Runtime, so it is safe to fork afterwards.
    """
    if not all(map(find_spec, _LIBRARIES)):
        raise GblurError("--find needs an extra; install gblur[find]")
    missing = [model for model in _NEEDED[find] if model.contents() is None]
    for model in missing:
        if cause := _download(model):
            advice = f"download {model.address} and save it as {model.path}"
            raise GblurError(f"cannot get the model {model.name} ({cause}); {advice}")
    if missing:
        names = " and ".join(model.name for model in missing)
        notify(f"downloaded {names} into {missing[0].path.parent}; that happens only once")


def _download(model: Model) -> str | None:
    """Download a model to `model.path`. Return None on success, or else the cause as text."""
    if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        state = "its file has another hash" if model.path.is_file() else "it is not there yet"
        return f"{state}, and HF_HUB_OFFLINE forbids downloading"
    import pooch
    from requests import HTTPError, RequestException

    pooch.get_logger().setLevel("ERROR")
    try:
        model.path.parent.mkdir(parents=True, exist_ok=True)
        # Pooch checks the hash under a temporary name, so runs at the same time do no harm.
        pooch.retrieve(model.address, model.sha256, model.file_name, model.path.parent)
    except HTTPError as error:
        return f"the server answered {error.response.status_code}"
    except RequestException:
        return "the connection failed"
    except OSError as error:
        return f"its folder cannot be written: {describe(error)}"
    except ValueError:
        return "the address gave no file with the right hash"
    return None


def session_for(model: Model) -> Any:
    """Return ONNX Runtime's session for a model that has been fetched. Threads may share it."""
    with _loading:
        return _load(model)


@cache
def _load(model: Model) -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # or it would report to its makers
    onnxruntime = import_extra("onnxruntime", "--find", "find")
    if (data := model.contents()) is None:
        raise GblurError(f"{model.path}: was changed or removed during the run; try again")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # gblur's own threads share the work, within --jobs
    options.log_severity_level = 3  # only errors
    return onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
