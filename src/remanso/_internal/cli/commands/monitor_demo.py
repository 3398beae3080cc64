"""This module carries out `remanso monitor demo`, with ten weeks of simulated readings from the example town."""

from __future__ import annotations

import tempfile
import threading
import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from remanso._internal import api
from remanso._internal.cli.commands.monitor import run_monitor_status_command
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Translator
from remanso._internal.common.standard_file_names import MONITOR_FILE, MONITOR_HISTORY
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.examples import telemetry as example_telemetry
from remanso._internal.examples.logs import make_example_ground_truth_inp
from remanso._internal.examples.town import make_example_town
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.monitor_file.reader import read_monitor_file
from remanso._internal.monitoring.collector import IMPORT_CHECK_DAYS, detect_and_store_alarms
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.network.inp.reader import read_and_repair_inp_network
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.writers.monitor_draft import draft_monitoring_config, format_toml_table
from remanso._internal.study.results.study import Study, simulation_details_of_study
from remanso._internal.study.results.telemetry import TelemetryPlan, predict_instrument_readings

_TOWN_NAME = "Villa Ejemplo"
_TANK_NAME = "Tanque"
_BURST_LPS = 13.0
_LIVE_INTERVAL_S = 60


@dataclass(frozen=True)
class _SimulatedTelemetryFeed:
    """A simulated feed stands in for the town's instruments, and brings a history up to the present."""

    instruments: dict[str, example_telemetry.SimulatedInstrument]
    source: str
    """The name of the instrument that measures the tank's outflow."""
    zone: LocalTimeZone
    start_s: int
    """The Unix time at which the demo was made."""

    def update_history(self, folder: Path, is_live: bool) -> None:
        """Add the readings that the folder's history lacks, and update its alarms."""
        monitor = read_monitor_file(folder)
        now_s = int(time.time())
        step_s = example_telemetry.STEP_S
        first_s = (self.start_s - example_telemetry.HISTORY_DAYS * SECONDS_PER_DAY) // step_s * step_s
        time_s = np.arange(first_s, now_s + 1, step_s)
        clock_s = self.zone.utc_to_local_clock_s(time_s)
        start_clock_s = int(self.zone.utc_to_local_clock_s(np.array([self.start_s]))[0])
        values_by_channel = example_telemetry.simulate_example_telemetry(
            self.instruments, self.source, clock_s, start_clock_s
        )
        with HistoryDatabase(monitor.history_path) as history:
            for channel in monitor.keys.channels:
                if channel.name not in values_by_channel:
                    continue
                values = values_by_channel[channel.name]
                last_reading = history.last_reading(channel.name)
                last_stored_s = last_reading[0] if last_reading else 0
                is_new = np.isfinite(values) & (time_s > last_stored_s)
                history.add_readings(channel.name, channel.kind, time_s[is_new], values[is_new].round(3))
            history.write_metadata("collector" if is_live else "demo", now_s)
            detect_and_store_alarms(monitor, history, now_s, IMPORT_CHECK_DAYS)


def run_monitor_demo(
    screen: Screen, as_json: bool, out: Path = Path("remanso-monitor-demo"), live: bool = False
) -> None:
    """Plan the example town, write a monitor file and a simulated history for it, and show its status.

    With `live`, go on adding readings while the workbench serves the dashboard.
    """
    output_folder.require_writable_output_folder(out, [MONITOR_FILE])
    _refuse_demo_overwriting_real_monitor(out)
    with tempfile.TemporaryDirectory(prefix="remanso-") as scratch, screen.show_progress(out) as progress:
        model = Path(scratch, f"{_TOWN_NAME}.inp")
        model.write_bytes(make_example_ground_truth_inp(make_example_town(), has_leaks=True))
        study = api.study(model, max_valves=2, sectors=3, lang=screen.say.lang, progress=progress)
        progress("telemetry", 0)
        feed = _write_demo_monitor_file_and_history(study, Path(scratch), screen.say)
        # SQLite's journal files from an earlier demo would not match the new history.
        for suffix in ("-wal", "-shm"):
            (out / f"{MONITOR_HISTORY}{suffix}").unlink(missing_ok=True)
        files = {name: Path(scratch, name).read_bytes() for name in (MONITOR_FILE, MONITOR_HISTORY)}
        output_folder.write_output_files_atomically(out, files)
    if not (live and as_json):
        run_monitor_status_command(screen, as_json, out)
    if live:
        from remanso._internal.cli.commands.serve import run_serve_workbench_command

        threading.Thread(target=_feed_simulated_readings_forever, args=(feed, out), daemon=True).start()
        run_serve_workbench_command(screen, as_json, out)
    elif not as_json:
        screen.show_line(screen.say("monitor.demo-next", command=f'remanso serve "{out}"'))


def _refuse_demo_overwriting_real_monitor(out: Path) -> None:
    """Raise `InputError` if the folder holds a monitor file or a history that the demo did not write."""
    if (out / MONITOR_HISTORY).exists():
        with HistoryDatabase(out / MONITOR_HISTORY) as history:
            if not history.read_metadata("demo"):
                raise InputError(error("would-lose-edits", file=str(history.path)))
    elif (out / MONITOR_FILE).exists():
        raise InputError(error("would-lose-edits", file=str(out / MONITOR_FILE)))


def _feed_simulated_readings_forever(feed: _SimulatedTelemetryFeed, out: Path) -> None:
    while True:
        feed.update_history(out, is_live=True)
        time.sleep(_LIVE_INTERVAL_S)


def _write_demo_monitor_file_and_history(study: Study, folder: Path, say: Translator) -> _SimulatedTelemetryFeed:
    """Write the monitor's file and history, and return the feed that can keep a copy of them up to date."""
    telemetry = TelemetryPlan(study, say("monitor.whole"))
    source = telemetry.supply_meters[0]
    zone = LocalTimeZone(None)
    start_s = int(time.time())
    text = _demo_monitor_file_text(study, source, zone.local_date(start_s), say)
    (folder / MONITOR_FILE).write_text(text, encoding="utf-8")
    feed = _SimulatedTelemetryFeed(_simulate_demo_instrument_readings(study, telemetry), source, zone, start_s)
    feed.update_history(folder, is_live=False)
    return feed


def _demo_monitor_file_text(study: Study, source: str, today: date, say: Translator) -> str:
    """Return the study's draft monitor file, with the dates of the works and a tank above the source meter added."""
    works_start, works_end = (today - timedelta(days=days) for days in example_telemetry.WORKS_DAYS_AGO)
    text = draft_monitoring_config(study, say).decode("utf-8")
    text = text.replace("[works]\n", f"[works]\nstart = {works_start}\nend = {works_end}\n")
    text = text.replace(f'name = "{source}"\n', f'name = "{source}"\nout_of = "{_TANK_NAME}"\n')
    text += format_toml_table(
        "[[tanks]]",
        {
            "name": _TANK_NAME,
            "max_level": (example_telemetry.TANK_HEIGHT_M, "m"),
            "volume": (example_telemetry.TANK_VOLUME_M3, "m3"),
        },
    )
    tank_channels = (
        (example_telemetry.LEVEL_CHANNEL, "level"),
        (example_telemetry.INLET_CHANNEL, "flow"),
        (example_telemetry.CHLORINE_CHANNEL, "chlorine"),
    )
    for name, kind in tank_channels:
        text += format_toml_table("[[channels]]", {"name": name, "kind": kind, "tank": _TANK_NAME})
    return text


def _simulate_demo_instrument_readings(
    study: Study, telemetry: TelemetryPlan
) -> dict[str, example_telemetry.SimulatedInstrument]:
    """Return, by name, what each instrument reads over a day before the works, after them, and with a burst."""
    hydraulics = simulation_details_of_study(study).hydraulics
    burst_run = _simulate_demo_pipe_burst(study, hydraulics.after)
    instruments = {}
    for instrument in telemetry.instruments:
        after_works = predict_instrument_readings(instrument, hydraulics.after)
        with_burst = predict_instrument_readings(instrument, burst_run)
        assert after_works is not None
        assert with_burst is not None
        # Only the sources were metered before the works.
        before_works = (
            predict_instrument_readings(instrument, hydraulics.before)
            if instrument.name in telemetry.supply_meters
            else None
        )
        instruments[instrument.name] = example_telemetry.SimulatedInstrument(
            instrument.kind, before_works, after_works, with_burst
        )
    return instruments


def _simulate_demo_pipe_burst(study: Study, planned: RunResults) -> RunResults:
    """Simulate the plan with a burst in the DMA of least use, at the junction whose lowest pressure is highest."""
    node_ids = planned.network.nodes.ids
    smallest_dma = min(study.sectors, key=lambda dma: dma.use_lps)
    junctions = map(node_ids.index, smallest_dma.junctions)
    burst_node = max(junctions, key=lambda node: planned.pressure_m[:, node].min())
    coefficient = _BURST_LPS / planned.pressure_m[:, burst_node].mean()
    emitter_section = f"[EMITTERS]\n{node_ids[burst_node]} {coefficient:.4f}\n[END]"
    inp_content = planned.network.inp.to_bytes().replace(b"[END]", emitter_section.encode("ascii"))
    return simulate(read_and_repair_inp_network(inp_content, "burst.inp")[0])
