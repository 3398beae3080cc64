"""This module carries out `remanso serve`."""

from __future__ import annotations

import sys
import webbrowser
from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common import units
from remanso._internal.workbench.server import WorkbenchServer

_HIGHEST_PORT = 65_535


def run_serve_workbench_command(
    screen: Screen, as_json: bool, folder: Path = Path(), port: int | None = None, no_browser: bool = False
) -> None:
    """Serve the workbench for a folder of studies until it is interrupted, and open it in the browser."""
    if port is not None:
        units.require_in_range(port, 0, _HIGHEST_PORT, "--port")
    with WorkbenchServer(folder, port, screen.requested_lang) as server:
        if as_json:
            screen.show_json({"address": server.address, "folder": str(server.root)})
        else:
            screen.show_line(screen.say("cli.serving", address=server.address, folder=str(server.root)))
        sys.stdout.flush()
        if not no_browser:
            webbrowser.open(server.address)
        server.run()
