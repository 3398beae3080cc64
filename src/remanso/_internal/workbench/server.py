"""Serves the workbench on this machine alone."""

from __future__ import annotations

import logging
import os
import socket
from pathlib import Path
from typing import Self

from waitress import create_server

from remanso._internal.common.findings import InputError, error
from remanso._internal.workbench.app import MOST_BYTES, create_app
from remanso._internal.workbench.jobs import Jobs
from remanso._internal.workbench.workspace import Workspace

_HOST, _USUAL_PORT = "127.0.0.1", 8765
_THREADS = 6


class Workbench:
    def __init__(self, folder: Path, port: int | None, lang: str | None) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(error("not-a-folder", file=str(folder)))
        self.root, self._jobs, listener = folder.resolve(), Jobs(), _listener(port)
        own_port = listener.getsockname()[1]
        self.address = f"http://{_HOST}:{own_port}/"
        # It warns of every request that waits a moment.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        app = create_app(Workspace(self.root), self._jobs, own_port, lang)
        self._server = create_server(app, sockets=[listener], threads=_THREADS, max_request_body_size=MOST_BYTES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.cancel_all()
        self._server.close()

    def run(self) -> None:
        self._server.run()


def _listener(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, _USUAL_PORT if port is None else port))
    except OSError as failure:
        if port is None:
            return socket.create_server((_HOST, 0))
        raise InputError(error("port-taken", port=str(port), reason=os.strerror(failure.errno or 0))) from None
