"""The time and memory of importing a long log, and the time of the dashboard's first answer afterwards."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import show, show_header, timed
from remanso._internal.workbench.app import create_workbench_flask_app
from remanso._internal.workbench.jobs import StudyJobRegister
from remanso._internal.workbench.workspace import Workspace

_CHANNELS, _STEP_S, _BLOCK = 20, 120, 20_000


def write_log(path: Path, readings: int, is_long: bool) -> None:
    names, rows, chance = [f"Q{at}" for at in range(_CHANNELS)], readings // _CHANNELS, np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        file.write("Time,Tag,Value\n" if is_long else f"Time,{','.join(names)}\n")
        for first in range(0, rows, _BLOCK):
            seconds = int(time.time()) // 86_400 * 86_400 - _STEP_S * (
                rows - np.arange(first, min(first + _BLOCK, rows))
            )
            flows = (20 - 10 * np.cos(seconds / 86_400 * 2 * np.pi))[:, None] + chance.normal(
                0, 1, (len(seconds), _CHANNELS)
            )
            for stamp, own in zip(
                seconds.astype("datetime64[s]").astype(str).tolist(), flows.round(3).tolist(), strict=True
            ):
                lines = (
                    [f"{name},{flow}" for name, flow in zip(names, own, strict=True)] if is_long else [str(own)[1:-1]]
                )
                file.writelines(f"{stamp},{line}\n" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=10_000_000)
    parser.add_argument("--keep", type=Path, help="a folder to leave the last history in")
    given = parser.parse_args()
    show_header("Layout", "Import s", "MB", "History MB", "Dashboard s")
    tables = '[[districts]]\nname = "D{0}"\n[[channels]]\nname = "Q{0}"\nkind = "flow"\ndistrict = "D{0}"\n'
    for is_long in (False, True):
        with tempfile.TemporaryDirectory() as scratch:
            (folder := given.keep if given.keep and is_long else Path(scratch)).mkdir(exist_ok=True)
            (folder / "monitor.toml").write_text(
                'timezone = "UTC"\n' + "".join(map(tables.format, range(_CHANNELS))), "utf-8"
            )
            write_log(log := Path(scratch, "log.csv"), given.readings, is_long)
            seconds, peak_mb = timed(("remanso", "monitor", "import", folder, log))
            client, started = (
                create_workbench_flask_app(Workspace(folder.resolve()), StudyJobRegister(), 80, "en").test_client(),
                time.perf_counter(),
            )
            assert all(
                client.get(f"/study/~/monitor/{at}").status_code == 200 for at in ("", "state", "trend?of=district:D0")
            )
            opened_s, size_mb = time.perf_counter() - started, (folder / "monitor.db").stat().st_size / 1e6
        show(
            "A row a reading" if is_long else "A column a channel",
            f"{seconds:.0f}",
            f"{peak_mb:.0f}",
            f"{size_mb:.0f}",
            f"{opened_s:.2f}",
        )


if __name__ == "__main__":
    main()
