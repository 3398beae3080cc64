"""This module serves the workbench to this machine alone."""

from __future__ import annotations

import logging
import os
import socket
from pathlib import Path
from typing import Self

from waitress import create_server

from remanso._internal.common.findings import InputError, error
from remanso._internal.workbench.app import MAX_REQUEST_BYTES, create_workbench_flask_app
from remanso._internal.workbench.jobs import StudyJobRegister
from remanso._internal.workbench.workspace import Workspace

_HOST = "127.0.0.1"
_DEFAULT_PORT = 8765
_THREADS = 6


class WorkbenchServer:
    """The server listens for the workbench's requests. Leaving its `with` block cancels any study that is running.

    Args:
        folder: The folder of studies, which need not exist yet.
        port: The port to listen on. With None, the default port is used, or any free one if that is taken.
        lang: The language for a user who has chosen none. With None, the browser's or the system's is used.
    """

    def __init__(self, folder: Path, port: int | None, lang: str | None) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(error("not-a-folder", file=str(folder)))
        self.root = folder.resolve()
        self._jobs = StudyJobRegister()
        listener = _open_listening_socket(port)
        bound_port = listener.getsockname()[1]
        self.address = f"http://{_HOST}:{bound_port}/"
        # Waitress warns of every request that waits a moment.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        app = create_workbench_flask_app(Workspace(self.root), self._jobs, bound_port, lang)
        self._server = create_server(app, sockets=[listener], threads=_THREADS, max_request_body_size=MAX_REQUEST_BYTES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.cancel_all()
        self._server.close()

    def run(self) -> None:
        """Answer requests until the process is interrupted."""
        self._server.run()


def _open_listening_socket(port: int | None) -> socket.socket:
    """Listen on this port. If it is None, take the default port, or any free one if that is taken."""
    try:
        return socket.create_server((_HOST, _DEFAULT_PORT if port is None else port))
    except OSError as failure:
        if port is None:
            # With port 0, the system chooses a free one.
            return socket.create_server((_HOST, 0))
        raise InputError(error("port-taken", port=str(port), reason=os.strerror(failure.errno or 0))) from None
