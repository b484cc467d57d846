"""Starts the command from a process that has done its imports already.

Starting Python is most of a small run's time. Each run is still a process of its own, with its
own arguments, folder, environment and streams, and goes through the real `main`.
"""

import importlib
import os
import pickle
import pkgutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress

_LONGEST_REQUEST = 1 << 20


class Launcher:
    def __init__(self):
        self._socket, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, __file__, str(theirs.fileno())]
            self._process = subprocess.Popen(command, pass_fds=[theirs.fileno()])

    def run(self, words, input=b""):
        with ExitStack() as stack:
            streams = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(3)]
            os.pwrite(streams[0].fileno(), input, 0)
            request = pickle.dumps(([*map(os.fsdecode, words)], os.getcwd(), dict(os.environ)))
            socket.send_fds(self._socket, [request], [each.fileno() for each in streams])
            self._socket.settimeout(300)
            status = int(self._socket.recv(16))
            for each in streams:
                each.seek(0)
            return subprocess.CompletedProcess(words, status, streams[1].read(), streams[2].read())

    def close(self):
        self._process.kill()
        self._process.wait()
        self._socket.close()


def _serve(requests):
    from PIL import Image

    import gblur
    from gblur.__main__ import main

    for module in pkgutil.walk_packages(gblur.__path__, "gblur."):
        with suppress(ImportError):  # an extra that is not installed
            importlib.import_module(module.name)
    Image.init()
    while True:
        request, streams, _, _ = socket.recv_fds(requests, _LONGEST_REQUEST, 3)
        if not request:
            return
        if not (child := os.fork()):
            sys.argv[1:], folder, environment = pickle.loads(request)
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
            main()
        for stream in streams:
            os.close(stream)
        requests.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
