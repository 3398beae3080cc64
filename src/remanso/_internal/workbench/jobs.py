"""Studies that run in processes of their own, so that they can be ended, and outlive the page that asked."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from remanso._internal.common.findings import InputError, error
from remanso._internal.reporting import output_folder
from remanso._internal.workbench.workspace import StudyFolder


class StudyJob:
    def __init__(self, folder: StudyFolder, only_checks: bool) -> None:
        self.out, self._started = folder.next_run(), time.monotonic()
        self.news: dict[str, Any] = {"state": "running", "stage": "starting", "done": 0.0}
        order = {"study": str(folder.file), "out": str(self.out), "onlyChecks": only_checks, "parent": os.getpid()}
        # It must be this copy of the package, wherever that is installed.
        paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "remanso._internal.workbench.worker", json.dumps(order)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def is_running(self) -> bool:
        return bool(self.news["state"] == "running")

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def _listen(self) -> None:
        with self._process as process:
            for line in process.stdout or ():
                with contextlib.suppress(ValueError):
                    if isinstance(news := json.loads(line), dict) and self.is_running:
                        self.news = self.news | news
        if self.is_running:
            self.news = {"state": "crashed"}
        for folder in (self.out.parent, self.out.parent.parent):
            output_folder.sweep(folder, older_than_s=0)

    def cancel(self) -> None:
        if self.is_running:
            self.news = {"state": "cancelled"}
            with contextlib.suppress(psutil.Error):
                own = psutil.Process(self._process.pid)
                for process in [*own.children(recursive=True), own][::-1]:
                    with contextlib.suppress(psutil.Error):
                        process.kill()
        self._listener.join(5)


class Jobs:
    def __init__(self) -> None:
        self._latest, self._lock = dict[Path, StudyJob](), threading.Lock()

    def of(self, folder: StudyFolder) -> StudyJob | None:
        return self._latest.get(folder.path)

    def forget_failure(self, folder: StudyFolder) -> None:
        if (job := self.of(folder)) and not job.is_running:
            self._latest.pop(folder.path, None)

    def refuse_if_busy(self, folder: StudyFolder) -> None:
        if (job := self.of(folder)) and job.is_running:
            raise InputError(error("study-running"))

    def start(self, folder: StudyFolder, only_checks: bool) -> None:
        with self._lock:
            self.refuse_if_busy(folder)
            self._latest[folder.path] = StudyJob(folder, only_checks)

    def cancel_all(self) -> None:
        for job in list(self._latest.values()):
            job.cancel()
