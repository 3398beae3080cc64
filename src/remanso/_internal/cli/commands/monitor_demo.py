"""`remanso monitor demo`: the example town's plan, and ten weeks of its simulated instruments."""

from __future__ import annotations

import tempfile
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import numpy as np

from remanso._internal import api
from remanso._internal.cli.commands.monitor import run_status
from remanso._internal.cli.screen import Screen
from remanso._internal.common.filenames import MONITOR_FILE, MONITOR_HISTORY
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.examples import telemetry as story
from remanso._internal.examples.logs import make_true_model_inp
from remanso._internal.examples.town import make_example_town
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.monitor_file.reader import read_monitor_file
from remanso._internal.monitoring.collector import IMPORT_CHECK_DAYS, update_alarms
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.network.inp.reader import read_network
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.writers.monitor_draft import monitor_draft, toml_table
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.telemetry import Telemetry, reading

_TOWN, _TANK, _BURST_LPS = "Villa Ejemplo", "Tanque", 13.0


def run_demo(screen: Screen, as_json: bool, out: Path = Path("remanso-monitor-demo"), live: bool = False) -> None:
    output_folder.check_destination(out, [MONITOR_FILE])
    if (out / MONITOR_HISTORY).exists():
        with HistoryDatabase(out / MONITOR_HISTORY) as history:
            if not history.read_metadata("demo"):
                raise InputError(error("would-lose-edits", file=str(history.path)))
    elif (out / MONITOR_FILE).exists():
        raise InputError(error("would-lose-edits", file=str(out / MONITOR_FILE)))
    with tempfile.TemporaryDirectory(prefix="remanso-") as scratch, screen.progress(out) as progress:
        (model := Path(scratch, f"{_TOWN}.inp")).write_bytes(make_true_model_inp(make_example_town(), has_leaks=True))
        study = api.study(model, max_valves=2, sectors=3, lang=screen.say.lang, progress=progress)
        progress("telemetry", 0)
        feed = _make(study, Path(scratch), screen.say)
        for suffix in ("-wal", "-shm"):
            (out / f"{MONITOR_HISTORY}{suffix}").unlink(missing_ok=True)
        output_folder.write_folder(
            out, {name: Path(scratch, name).read_bytes() for name in (MONITOR_FILE, MONITOR_HISTORY)}
        )
    if not (live and as_json):
        run_status(screen, as_json, out)
    if live:
        from remanso._internal.cli.commands.serve import run_serve

        threading.Thread(target=_keep_feeding, args=(feed, out), daemon=True).start()
        run_serve(screen, as_json, out)
    elif not as_json:
        screen.line(screen.say("monitor.demo-next", command=f'remanso serve "{out}"'))


def _keep_feeding(feed: Callable[[Path, bool], None], out: Path) -> None:
    while True:
        feed(out, True)
        time.sleep(60)


def _simulated(study: Study, plan: Telemetry) -> dict[str, story.SimulatedInstrument]:
    before, after = study_detail(study).hydraulics.before, study_detail(study).hydraulics.after
    nodes = after.network.nodes
    smallest = min(study.sectors, key=lambda at: at.use_lps).junctions
    node = max(map(nodes.ids.index, smallest), key=lambda at: after.pressure_m[:, at].min())
    emitter = f"[EMITTERS]\n{nodes.ids[node]} {_BURST_LPS / after.pressure_m[:, node].mean():.4f}\n[END]"
    text = after.network.inp.to_bytes().replace(b"[END]", emitter.encode("ascii"))
    burst, found = simulate(read_network(text, "burst.inp")[0]), {}
    for at in plan.instruments:
        planned, broken = reading(at, after), reading(at, burst)
        assert planned is not None
        assert broken is not None
        found[at.name] = story.SimulatedInstrument(
            at.kind, reading(at, before) if at.name in plan.sources else None, planned, broken
        )
    return found


def _make(study: Study, folder: Path, say: Translator) -> Callable[[Path, bool], None]:
    """Writes the monitor's file and history, and returns what brings a copy of them up to the present."""
    plan, zone, start_s = Telemetry(study, say("monitor.whole")), LocalTimeZone(None), int(time.time())
    first, last = (zone.local_date(start_s) - timedelta(days=at) for at in story.WORKS_DAYS_AGO)
    text, source = monitor_draft(study, say).decode("utf-8"), plan.sources[0]
    text = text.replace("[works]\n", f"[works]\nstart = {first}\nend = {last}\n")
    text = text.replace(f'name = "{source}"\n', f'name = "{source}"\nout_of = "{_TANK}"\n')
    text += toml_table(
        "[[tanks]]", {"name": _TANK, "max_level": (story.TANK_HEIGHT_M, "m"), "volume": (story.TANK_VOLUME_M3, "m3")}
    )
    for name, kind in (
        (story.LEVEL_CHANNEL, "level"),
        (story.INLET_CHANNEL, "flow"),
        (story.CHLORINE_CHANNEL, "chlorine"),
    ):
        text += toml_table("[[channels]]", {"name": name, "kind": kind, "tank": _TANK})
    (folder / MONITOR_FILE).write_text(text, encoding="utf-8")
    instruments, first_s = (
        _simulated(study, plan),
        (start_s - story.HISTORY_DAYS * SECONDS_PER_DAY) // story.STEP_S * story.STEP_S,
    )

    def feed(place: Path, is_live: bool) -> None:
        file, now_s = read_monitor_file(place), int(time.time())
        time_s = np.arange(first_s, now_s + 1, story.STEP_S)
        found = story.simulate_readings(
            instruments, source, zone.to_clock_s(time_s), int(zone.to_clock_s(np.array([start_s]))[0])
        )
        with HistoryDatabase(file.history_path) as history:
            for channel in (at for at in file.keys.channels if at.name in found):
                is_new = np.isfinite(values := found[channel.name]) & (
                    time_s > (history.last_reading(channel.name) or (0,))[0]
                )
                history.add_readings(channel.name, channel.kind, time_s[is_new], values[is_new].round(3))
            history.write_metadata("collector" if is_live else "demo", now_s)
            update_alarms(file, history, now_s, IMPORT_CHECK_DAYS)

    feed(folder, False)
    return feed
