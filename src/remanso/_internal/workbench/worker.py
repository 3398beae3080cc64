"""This module is the process that runs one study for the workbench. It prints its status as lines of JSON."""

from __future__ import annotations

import json
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError
from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.common.processes import exit_when_parent_process_dies


def _print_job_status_json(**update: object) -> None:
    print(json.dumps(update), flush=True)


def _report_study_progress(stage: str, done: float) -> None:
    _print_job_status_json(stage=stage, done=done)


def _report_study_failure(findings: Sequence[Finding]) -> None:
    """Report that the study failed, with the reasons in every language."""
    problems = {}
    for lang in LANGUAGES:
        problems[lang] = [finding.text(lang) for finding in findings]
    _print_job_status_json(state="failed", problems=problems)


def main() -> None:
    """Run the study that the JSON on the command line describes, and write its results."""
    task = json.loads(sys.argv[1])
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_when_parent_process_dies(task["parent"])
    from remanso._internal import api
    from remanso._internal.reporting import output_folder
    from remanso._internal.reporting.export import render_study_output_files
    from remanso._internal.workbench import stored_run
    from remanso._internal.workbench.data_check import run_baseline_only_study

    path = Path(task["study"])
    try:
        study_file_copy = path.read_bytes()
        run_study = run_baseline_only_study if task["onlyChecks"] else api.study
        study = run_study(path, progress=_report_study_progress)
        _report_study_progress("report", 0)
        workbench_files = {
            stored_run.RUN_FILE: stored_run.encode_study_as_workbench_json(study, task["onlyChecks"]),
            stored_run.STUDY_COPY: study_file_copy,
        }
        output_folder.write_output_files_atomically(
            Path(task["out"]), render_study_output_files(study) | workbench_files
        )
    except InputError as failure:
        _report_study_failure(failure.findings)
    except (OSError, MemoryError) as failure:
        _report_study_failure([output_folder.memory_or_disk_failure_finding(failure)])
    else:
        _print_job_status_json(state="done")


if __name__ == "__main__":
    main()
