"""This module simulates the example town's true network, to make a week of logs from its inflow meter and loggers."""

from __future__ import annotations

import random
from datetime import datetime, timedelta

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import LPS, METRES_PER_PSI
from remanso._internal.examples.town import INNER_DIAMETERS_MM, ExampleTown
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.reference.daily_curve import load_daily_demand_curve
from remanso._internal.network.inp.document import InpLine, format_inp_file, make_inp_row
from remanso._internal.network.inp.reader import read_and_repair_inp_network

PIPE_DEPTH_M = 1.2
_HAZEN_WILLIAMS = 125
_LEAK_SHARE_PER_METRE = 0.0125
"""Leakage is this share of the billed use for each metre of pressure."""
_LOGGER_COUNT = 8
_LOGGED_DAYS = 7
_LOG_START = datetime(2025, 11, 3)
_MISTYPED_HOUR = 58
"""The flow at this hour of the log loses its decimal mark, so that the log has an error to find."""


def make_example_ground_truth_inp(town: ExampleTown, has_leaks: bool) -> bytes:
    """Return the .inp file of the town's true network over one day, with its leaks as emitters if `has_leaks`."""
    names = [f"N{node + 1}" for node in range(len(town.xy))]
    junction_names, tank_name = names[:-1], names[-1]
    elevation_m = (town.ground_m(town.xy) - PIPE_DEPTH_M).round(2)
    demand_lps = town.billed_lps.round(3)
    length_m = np.linalg.norm(town.xy[town.ends[:, 0]] - town.xy[town.ends[:, 1]], axis=1).round(1)
    sections = {
        "JUNCTIONS": [
            make_inp_row(name, elevation_m[node], demand_lps[node]) for node, name in enumerate(junction_names)
        ],
        "RESERVOIRS": [make_inp_row(tank_name, town.head_m)],
        "PIPES": _example_pipe_inp_rows(town, names, length_m),
        "PATTERNS": [make_inp_row("1", factor) for factor in load_daily_demand_curve(None).factors.round(3)],
        "EMITTERS": _example_emitter_inp_rows(town, names, length_m) if has_leaks else [],
        "TIMES": [make_inp_row("Duration", "24:00")],
        "OPTIONS": [
            make_inp_row("Units", "LPS"),
            make_inp_row("Headloss", "H-W"),
            make_inp_row("Emitter", "Exponent", 1),
        ],
        "COORDINATES": [make_inp_row(name, *xy.round(1)) for name, xy in zip(names, town.xy, strict=True)],
    }
    return format_inp_file(sections)


def _example_pipe_inp_rows(town: ExampleTown, node_names: list[str], length_m: Floats) -> list[InpLine]:
    rows = []
    for pipe, (start, end) in enumerate(town.ends):
        inner_mm = INNER_DIAMETERS_MM[town.nominal_mm[pipe]]
        rows.append(
            make_inp_row(f"T{pipe + 1}", node_names[start], node_names[end], length_m[pipe], inner_mm, _HAZEN_WILLIAMS)
        )
    return rows


def _example_emitter_inp_rows(town: ExampleTown, node_names: list[str], length_m: Floats) -> list[InpLine]:
    """Return an emitter for each junction, in proportion to the length of the street pipes that meet there."""
    street_m = np.bincount(town.ends[:-1].ravel(), np.repeat(length_m[:-1], 2))
    coefficients = _LEAK_SHARE_PER_METRE * town.billed_lps.sum() * street_m / street_m.sum()
    return [make_inp_row(name, coefficient) for name, coefficient in zip(node_names, coefficients, strict=False)]


def make_example_flow_and_pressure_logs(town: ExampleTown, rng: random.Random) -> dict[str, bytes]:
    """Return, by file name, the hourly inflow log, the hourly pressure log and the loggers' positions."""
    network, _ = read_and_repair_inp_network(make_example_ground_truth_inp(town, has_leaks=True), "true.inp")
    run = simulate(network)
    # Each logger is in the middle of an equal share of the junctions.
    last_junction = len(town.xy) - 2
    logger_nodes = np.linspace(0, last_junction, 2 * _LOGGER_COUNT + 1).astype(int)[1::2]
    logger_names = [f"R-{number + 1}" for number in range(_LOGGER_COUNT)]

    flow_lines = ["Fecha;Hora;Caudal (l/s)"]
    pressure_lines = [";".join(["Fecha y hora", *(f"{name} (psi)" for name in logger_names)])]
    for hour in range(24 * _LOGGED_DAYS):
        time = _LOG_START + timedelta(hours=hour)
        step = hour % 24
        flow_lps = run.flow_m3s[step, -1] / LPS * rng.gauss(1, 0.01)
        flow_text = f"{flow_lps:.1f}"
        if hour == _MISTYPED_HOUR:
            flow_text = flow_text.replace(".", "")
        flow_lines.append(f"{time:%d/%m/%Y;%H:%M};{flow_text}")

        cells = [f"{time:%d/%m/%Y %H:%M}"]
        for node in logger_nodes:
            pressure_psi = run.pressure_m[step, node] / METRES_PER_PSI + rng.gauss(0, 0.2)
            cells.append(f"{pressure_psi:.1f}")
        pressure_lines.append(";".join(cells))

    position_lines = ["Registrador;Este;Norte"]
    for name, (x, y) in zip(logger_names, town.xy[logger_nodes], strict=True):
        position_lines.append(f"{name};{x:.1f};{y:.1f}")
    return {
        "macromedidor.csv": _encode_as_spanish_csv(flow_lines),
        "presiones.csv": _encode_as_spanish_csv(pressure_lines),
        "registradores.csv": _encode_as_spanish_csv(position_lines),
    }


def _encode_as_spanish_csv(lines: list[str]) -> bytes:
    """Return the lines as a Spanish Windows program would save them, with decimal commas."""
    text = "\r\n".join([*lines, ""])
    return text.replace(".", ",").encode("cp1252")
