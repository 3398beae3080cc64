"""Small networks for the tests, as .inp text."""

import random

from helpers import epanet22
from remanso._internal.network.inp.reader import read_and_repair_inp_network

DAY = "day 0.4 0.3 0.3 0.3 0.5 0.8 1.2 1.4 1.5 1.5 1.4 1.3\nday 1.3 1.3 1.2 1.2 1.2 1.3 1.3 1.1 1.0 0.9 0.7 0.6"
_UNITS = {"LPS": (1, 1, 1), "CMH": (3.6, 1, 1), "GPM": (15.850323, 1 / 0.3048, 1 / 25.4)}


def inp(**sections):
    return "".join(f"[{name.upper()}]\n{rows}\n\n" for name, rows in sections.items()) + "[END]\n"


def line(**changes):
    """A source at 100 m, and a main that runs downhill through three junctions."""
    sections = {
        "junctions": "A 70 5\nB 40 8\nC 20 6",
        "reservoirs": "R 100",
        "tanks": "",
        "pipes": "P1 R A 500 250 130\nP2 A B 800 200 130\nP3 B C 900 150 130",
        "pumps": "",
        "valves": "",
        "patterns": DAY,
        "times": "Duration 24:00",
        "options": "Units LPS\nPattern day\nUnbalanced Continue 10",
        "coordinates": "R 0 0\nA 500 0\nB 1300 0\nC 2200 0",
    }
    for name, rows in changes.items():
        more = name.removeprefix("more_")
        sections[more] = rows if more == name else f"{sections.get(more, '')}\n{rows}"
    return inp(**sections)


def hillside(seed=0, side=6, units="LPS", headloss="H-W", **more):
    """A looped grid of streets on a slope, fed at its top corner."""
    flow, length, diameter = _UNITS[units]
    chance = random.Random(seed)
    roughness = {"H-W": 130, "D-W": 0.1 * length, "C-M": 0.011}[headloss]
    cells = [(i, j) for i in range(side) for j in range(side)]
    junctions = [
        f"N{i}_{j} {(2070 - 70 * j / side - chance.uniform(0, 6)) * length:.6f} {chance.uniform(0.3, 1.5) * flow:.7f}"
        for i, j in cells
    ]
    ends = [("R", "N0_0", 300)]
    ends += [(f"N{i}_{j}", f"N{i + 1}_{j}", 150 if j % 3 == 0 else 80) for i, j in cells if i + 1 < side]
    ends += [
        (f"N{i}_{j}", f"N{i}_{j + 1}", 200 if i == 0 else 80)
        for i, j in cells
        if j + 1 < side and (i == 0 or chance.random() < 0.6)
    ]
    pipes = [
        f"P{number} {start} {end} {chance.uniform(150, 250) * length:.5f} {mm * diameter:.7f} {roughness:.7f}"
        for number, (start, end, mm) in enumerate(ends)
    ]
    sections = {
        "junctions": "\n".join(junctions),
        "reservoirs": f"R {2100 * length:.6f}",
        "tanks": "",
        "pipes": "\n".join(pipes),
        "pumps": "",
        "valves": "",
        "patterns": DAY,
        "times": "Duration 24:00",
        "options": f"Units {units}\nHeadloss {headloss}\nPattern day\nUnbalanced Continue 10",
        "coordinates": "\n".join([*(f"N{i}_{j} {200 * i} {-200 * j}" for i, j in cells), "R -100 150"]),
    }
    return inp(**sections | {name: f"{sections.get(name, '')}\n{rows}" for name, rows in more.items()})


def fire_at(node, lps, multiplier=1):
    """An edit of a model's text. EPANET multiplies the hose's demand too."""
    name = f"hose{node}"
    rows = f"[PATTERNS]\n{name} 1\n[JUNCTIONS]\n{name} 0 {lps / multiplier} {name}\n"
    rows += f"[PIPES]\n{name} {node} {name} 0.1 999 130"
    return epanet22.appending(f"{rows}\n[OPTIONS]\nDemand Multiplier {multiplier}")


def read(text):
    return read_and_repair_inp_network(text if isinstance(text, bytes) else text.encode("utf-8"), "model.inp")


def codes(findings):
    return [finding.code for finding in findings]


def works(study):
    valves = [(station.link, station.setting_m) for station in study.stations]
    return valves, [closure.link for closure in study.closures]


def two_sources(seed=0):
    """The hillside, with a second source at its other top corner."""
    return hillside(seed, reservoirs="R2 2100", pipes="PR2 R2 N5_0 200 200 130", coordinates="R2 1100 150")
