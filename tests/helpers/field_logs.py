"""A hillside whose truth is known, and the logs that EPANET 2.2 says its instruments would give."""

from datetime import datetime, timedelta

import numpy as np

from helpers import epanet22

CURVE = [0.49, 0.3, 0.23, 0.22, 0.25, 0.38, 0.78, 1.09, 1.29, 1.44, 1.51, 1.54]
CURVE += [1.47, 1.41, 1.39, 1.33, 1.25, 1.25, 1.32, 1.29, 1.15, 1.01, 0.92, 0.69]
SIDE = 6
LOGGERS = ("N0_0", "N0_5", "N2_2", "N3_4", "N5_0", "N5_5", "N4_2")


def hill(
    roughness=140, leak=0.0, exponent=1.0, demand=0.5, closed=(), sunk=None, head=160, curve=None, units="LPS", more=""
):
    """A grid of 100 mm pipes that falls 6 m a row, fed at N0_0 by the main M. `sunk` lowers junctions."""
    nodes = [(i, j) for i in range(SIDE) for j in range(SIDE)]
    flow, length, bore = (1, 1, 1) if units == "LPS" else (15.8503, 1 / 0.3048, 1 / 25.4)
    pipes = [("M", "R", "N0_0", 500, 200)]
    pipes += [(f"E{i}_{j}", f"N{i}_{j}", f"N{i}_{j + 1}", 200, 100) for i, j in nodes if j < SIDE - 1]
    pipes += [
        (f"S{i}_{j}", f"N{i}_{j}", f"N{i + 1}_{j}", 200, 150 if j == 0 else 100)
        for i, j in nodes
        if i < SIDE - 1 and j % 2 == 0
    ]
    sections = {
        "JUNCTIONS": [
            f"N{i}_{j} {(120 - 6 * i - (sunk or {}).get(f'N{i}_{j}', 0)) * length} {demand * flow} day"
            for i, j in nodes
        ],
        "RESERVOIRS": [f"R {head * length}"],
        "PIPES": [
            f"{name} {a} {b} {metres * length} {mm * bore} {roughness} 0 {'Closed' * (name in closed)}"
            for name, a, b, metres, mm in pipes
        ],
        "EMITTERS": [
            f"N{i}_{j} {leak * sum(p[3] for p in pipes if f'N{i}_{j}' in p[1:3]) / 600}" for i, j in nodes if leak
        ],
        "PATTERNS": [f"day {factor}" for factor in curve or [1]],
        "TIMES": ["Duration 24:00"],
        "OPTIONS": [f"Units {units}", f"Emitter Exponent {exponent}", "Accuracy 0.00001"],
        "COORDINATES": ["R 0 500", *(f"N{i}_{j} {200 * j} {-200 * i}" for i, j in nodes)],
    }
    text = "".join(f"[{name}]\n" + "".join(f"{row}\n" for row in rows) for name, rows in sections.items())
    return f"{text}{more}\n[END]\n"


def log_text(columns, days=1, noise=0.0):
    """`columns` maps each header to its values by hour, which repeat."""
    chance, rows = np.random.default_rng(7), [",".join(["Fecha", *columns])]
    for hour in range(24 * days):
        values = (f"{own[hour % (len(own) // 24 * 24)] + chance.normal(0, noise):.4f}" for own in columns.values())
        rows.append(",".join([str(datetime(2025, 5, 19) + timedelta(hours=hour)), *values]))
    return "\n".join(rows)


def logs_of(save, truth, meters=("M",), loggers=LOGGERS, days=1, noise=0.03):
    """EPANET 2.2's run of the true network, and its logs as options of `remanso.calibrate`."""
    run, options = epanet22.run(save(truth, "true.inp")), {}
    if meters:
        options["inflow"] = save(log_text({f"{link} (l/s)": run.flow[link] for link in meters}, days), "q.csv")
    if loggers:
        options["pressures"] = save(
            log_text({f"{node} (m)": run.pressure[node] for node in loggers}, days, noise), "p.csv"
        )
    return run, options


def pressure_rmse(first, second):
    return float(
        np.sqrt(
            np.mean([(first.pressure[node] - second.pressure[node]) ** 2 for node in first.pressure if node[0] == "N"])
        )
    )
