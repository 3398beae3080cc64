"""One study for the workbench. It tells its progress and its end as lines of JSON."""

from __future__ import annotations

import json
import signal
import sys
from pathlib import Path

from remanso._internal.common.findings import InputError
from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.common.processes import exit_with_parent


def _tell(**news: object) -> None:
    print(json.dumps(news), flush=True)


def main() -> None:
    order = json.loads(sys.argv[1])
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent(order["parent"])
    from remanso._internal import api
    from remanso._internal.reporting import output_folder
    from remanso._internal.reporting.export import study_files
    from remanso._internal.workbench import run_file
    from remanso._internal.workbench.data_check import run_data_check

    path = Path(order["study"])
    try:
        text = path.read_bytes()
        studied = run_data_check if order["onlyChecks"] else api.study
        study = studied(path, progress=lambda stage, done: _tell(stage=stage, done=done))
        _tell(stage="report", done=0)
        record = {run_file.NAME: run_file.written(study, order["onlyChecks"]), run_file.STUDY_COPY: text}
        output_folder.write_folder(Path(order["out"]), study_files(study) | record)
    except (InputError, OSError, MemoryError) as failure:
        findings = failure.findings if isinstance(failure, InputError) else [output_folder.machine_fault(failure)]
        _tell(state="failed", problems={lang: [at.text(lang) for at in findings] for lang in LANGUAGES})
    else:
        _tell(state="done")


if __name__ == "__main__":
    main()
