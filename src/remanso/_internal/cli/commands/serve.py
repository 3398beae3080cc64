"""`remanso serve`."""

from __future__ import annotations

import sys
import webbrowser
from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common import units
from remanso._internal.workbench.server import Workbench


def run_serve(
    screen: Screen, as_json: bool, folder: Path = Path(), port: int | None = None, no_browser: bool = False
) -> None:
    if port is not None:
        units.require_in_range(port, 0, 65_535, "--port")
    with Workbench(folder, port, screen.asked_lang) as workbench:
        if as_json:
            screen.json({"address": workbench.address, "folder": str(workbench.root)})
        else:
            screen.line(screen.say("cli.serving", address=workbench.address, folder=str(workbench.root)))
        sys.stdout.flush()
        if not no_browser:
            webbrowser.open(workbench.address)
        workbench.run()
