"""What the example town's meter and loggers record in a week, from a model of the town as it truly is."""

from __future__ import annotations

import random
from datetime import datetime, timedelta

import numpy as np

from remanso._internal.common.units import LPS, METRES_PER_PSI
from remanso._internal.examples.town import BORES_MM, ExampleTown
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.reference.daily_curve import load_daily_curve
from remanso._internal.network.inp.document import inp_bytes, row
from remanso._internal.network.inp.reader import read_network

PIPE_DEPTH_M = 1.2
_HAZEN_WILLIAMS = 125
_LEAK_LPS_A_METRE = 0.0125
"""For each l/s that is billed, and each metre of pressure."""
_LOGGERS, _DAYS = 8, 7
_START = datetime(2025, 11, 3)
_MISTYPED_HOUR = 58


def true_model(town: ExampleTown, has_leaks: bool) -> bytes:
    names = [f"N{node + 1}" for node in range(len(town.xy))]
    metres = np.linalg.norm(town.xy[town.ends[:, 0]] - town.xy[town.ends[:, 1]], axis=1).round(1)
    street_m = np.bincount(town.ends[:-1].ravel(), np.repeat(metres[:-1], 2))
    leaks = _LEAK_LPS_A_METRE * town.billed_lps.sum() * street_m / street_m.sum()
    junctions = zip(
        names[:-1], (town.ground_m(town.xy) - PIPE_DEPTH_M).round(2), town.billed_lps.round(3), strict=False
    )
    pipes = enumerate(zip(town.ends, metres, town.nominal_mm, strict=True), start=1)
    return inp_bytes(
        {
            "JUNCTIONS": [row(*fields) for fields in junctions],
            "RESERVOIRS": [row(names[-1], town.head_m)],
            "PIPES": [
                row(f"T{at}", names[a], names[b], length, BORES_MM[mm], _HAZEN_WILLIAMS)
                for at, ((a, b), length, mm) in pipes
            ],
            "PATTERNS": [row("1", factor) for factor in load_daily_curve(None).factors.round(3)],
            "EMITTERS": [row(*pair) for pair in zip(names, leaks, strict=False) if has_leaks],
            "TIMES": [row("Duration", "24:00")],
            "OPTIONS": [row("Units", "LPS"), row("Headloss", "H-W"), row("Emitter", "Exponent", 1)],
            "COORDINATES": [row(name, *xy.round(1)) for name, xy in zip(names, town.xy, strict=True)],
        }
    )


def log_files(town: ExampleTown, chance: random.Random) -> dict[str, bytes]:
    run = simulate(read_network(true_model(town, has_leaks=True), "true.inp")[0])
    nodes = np.linspace(0, len(town.xy) - 2, 2 * _LOGGERS + 1).astype(int)[1::2]
    names = [f"R-{number + 1}" for number in range(_LOGGERS)]
    flows, pressures = ["Fecha;Hora;Caudal (l/s)"], [";".join(["Fecha y hora", *(f"{name} (psi)" for name in names)])]
    for hour in range(24 * _DAYS):
        now, step = _START + timedelta(hours=hour), hour % 24
        flow = f"{run.flow_m3s[step, -1] / LPS * chance.gauss(1, 0.01):.1f}"
        flows.append(f"{now:%d/%m/%Y;%H:%M};{flow.replace('.', '' if hour == _MISTYPED_HOUR else '.')}")
        psi = (run.pressure_m[step, node] / METRES_PER_PSI + chance.gauss(0, 0.2) for node in nodes)
        pressures.append(";".join([f"{now:%d/%m/%Y %H:%M}", *(f"{value:.1f}" for value in psi)]))
    places = [
        "Registrador;Este;Norte",
        *(f"{name};{x:.1f};{y:.1f}" for name, (x, y) in zip(names, town.xy[nodes], strict=True)),
    ]
    tables = {"macromedidor.csv": flows, "presiones.csv": pressures, "registradores.csv": places}
    return {name: "\r\n".join([*rows, ""]).replace(".", ",").encode("cp1252") for name, rows in tables.items()}
