"""This module runs each study in a process of its own, which can be cancelled and outlives the page that began it."""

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

_CANCEL_WAIT_S = 5


class StudyJob:
    """A study job starts a worker process on one study, and follows its progress.

    Attributes:
        out: The folder that the results will be written to.
        status: The latest that is known of the worker. Its "state" is "running", "done", "failed", "crashed" or
            "cancelled". It may also hold a "stage", the share "done" of it, and the "problems" in each language.
    """

    def __init__(self, folder: StudyFolder, only_checks: bool) -> None:
        self.out = folder.next_run_folder()
        self._started_s = time.monotonic()
        self.status: dict[str, Any] = {"state": "running", "stage": "starting", "done": 0.0}
        self._process = _start_study_worker_process(folder.study_file, self.out, only_checks)
        self._listener = threading.Thread(target=self._track_worker_progress, daemon=True)
        self._listener.start()

    @property
    def is_running(self) -> bool:
        """Return whether the study is still under way."""
        return bool(self.status["state"] == "running")

    @property
    def elapsed_s(self) -> float:
        """Return the time since the job began."""
        return time.monotonic() - self._started_s

    def _track_worker_progress(self) -> None:
        """Update the status from the worker's output until it ends. Then remove any files that it left unfinished."""
        with self._process as process:
            for line in process.stdout or ():
                with contextlib.suppress(ValueError):
                    update = json.loads(line)
                    if isinstance(update, dict) and self.is_running:
                        self.status = self.status | update
        if self.is_running:
            self.status = {"state": "crashed"}
        for folder in (self.out.parent, self.out.parent.parent):
            output_folder.remove_abandoned_staging_folders(folder, older_than_s=0)

    def cancel(self) -> None:
        """End the worker and the processes that it started, and wait briefly for its files to be cleared away."""
        if self.is_running:
            self.status = {"state": "cancelled"}
            with contextlib.suppress(psutil.Error):
                worker = psutil.Process(self._process.pid)
                descendants = worker.children(recursive=True)
                for process in (worker, *reversed(descendants)):
                    with contextlib.suppress(psutil.Error):
                        process.kill()
        self._listener.join(_CANCEL_WAIT_S)


def _start_study_worker_process(study_file: Path, out: Path, only_checks: bool) -> subprocess.Popen[bytes]:
    task = {"study": str(study_file), "out": str(out), "onlyChecks": only_checks, "parent": os.getpid()}
    # The worker must import this copy of the package, wherever that is installed.
    import_paths = [str(Path(__file__).parents[3])]
    inherited_paths = os.environ.get("PYTHONPATH")
    if inherited_paths:
        import_paths.append(inherited_paths)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "remanso._internal.workbench.worker", json.dumps(task)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(import_paths)},
    )


class StudyJobRegister:
    """This register holds the latest job of each study, and lets a study run only one at a time."""

    def __init__(self) -> None:
        self._latest = dict[Path, StudyJob]()
        self._lock = threading.Lock()

    def latest_job(self, folder: StudyFolder) -> StudyJob | None:
        """Return the study's latest job, or None if it has had none or that job has been forgotten."""
        return self._latest.get(folder.path)

    def forget_ended_job(self, folder: StudyFolder) -> None:
        """Forget the study's job unless it is running, so that the page no longer shows its failure."""
        job = self.latest_job(folder)
        if job and not job.is_running:
            self._latest.pop(folder.path, None)

    def refuse_if_busy(self, folder: StudyFolder) -> None:
        """Raise `InputError` if the study is running."""
        job = self.latest_job(folder)
        if job and job.is_running:
            raise InputError(error("study-running"))

    def start(self, folder: StudyFolder, only_checks: bool) -> None:
        """Start the study, or only the check of its data. Raise `InputError` if it is already running."""
        with self._lock:
            self.refuse_if_busy(folder)
            self._latest[folder.path] = StudyJob(folder, only_checks)

    def cancel_all(self) -> None:
        """Cancel every job that is still running."""
        for job in list(self._latest.values()):
            job.cancel()
