"""This module is the process that runs one study for the workbench. It prints its status as lines of JSON."""

from __future__ import annotations

import json
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError
from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.common.processes import exit_with_parent


def _send_status(**update: object) -> None:
    print(json.dumps(update), flush=True)


def _send_progress(stage: str, done: float) -> None:
    _send_status(stage=stage, done=done)


def _send_failure(findings: Sequence[Finding]) -> None:
    """Report that the study failed, with the reasons in every language."""
    problems = {}
    for lang in LANGUAGES:
        problems[lang] = [finding.text(lang) for finding in findings]
    _send_status(state="failed", problems=problems)


def main() -> None:
    """Run the study that the JSON on the command line describes, and write its results."""
    task = json.loads(sys.argv[1])
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent(task["parent"])
    from remanso._internal import api
    from remanso._internal.reporting import output_folder
    from remanso._internal.reporting.export import export_study_files
    from remanso._internal.workbench import run_file
    from remanso._internal.workbench.data_check import run_data_check

    path = Path(task["study"])
    try:
        study_file_copy = path.read_bytes()
        run_study = run_data_check if task["onlyChecks"] else api.study
        study = run_study(path, progress=_send_progress)
        _send_progress("report", 0)
        workbench_files = {
            run_file.RUN_FILE: run_file.encode_run(study, task["onlyChecks"]),
            run_file.STUDY_COPY: study_file_copy,
        }
        output_folder.write_folder(Path(task["out"]), export_study_files(study) | workbench_files)
    except InputError as failure:
        _send_failure(failure.findings)
    except (OSError, MemoryError) as failure:
        _send_failure([output_folder.describe_system_failure(failure)])
    else:
        _send_status(state="done")


if __name__ == "__main__":
    main()
