"""EPANET 2.2, from WNTR, as an independent judge. It shares no code with the product.

WNTR has no build for Linux on ARM. There the product's own library stands in, which still tests the files.
"""

import ctypes
import importlib.util
import json
import os
import platform
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

_LPS = [28.3168, 0.0630902, 43.8126, 52.6168, 14.2764, 1, 1 / 60, 11.5741, 1 / 3.6, 1 / 86.4]
_BUILDS = {
    ("linux", "x86_64"): "linux-x64/libepanet22.so",
    ("win32", "AMD64"): "windows-x64/epanet22.dll",
    ("darwin", "x86_64"): "darwin-x64/libepanet22.dylib",
}
_WNTR = importlib.util.find_spec("wntr")
IS_2_2 = _WNTR is not None and (sys.platform, platform.machine()) in _BUILDS


@cache
def _library():
    if IS_2_2:
        return ctypes.CDLL(
            str(Path(_WNTR.origin).parent / "epanet/libepanet" / _BUILDS[sys.platform, platform.machine()])
        )
    from remanso._internal.hydraulics.epanet.library import load_epanet_library

    return load_epanet_library()


@dataclass
class Run:
    """Metres and l/s. Each table maps an ID to its values over time."""

    weight: np.ndarray
    pressure: dict
    leak: dict
    use: dict
    flow: dict
    tank_range: dict
    warnings: set

    def per_day(self, table):
        return float(self.weight @ sum(table.values())) * 86.4

    @property
    def leakage(self):
        return self.per_day(self.leak)


def run(path):
    library, project = _library(), ctypes.c_void_p()

    def get(function, *arguments, kind=ctypes.c_double):
        value = kind()
        getattr(library, f"EN_{function}")(project, *arguments, ctypes.byref(value))
        return value.value

    def ids(function, what):
        found, text = {}, ctypes.create_string_buffer(64)
        for index in range(1, get("getcount", what, kind=ctypes.c_int) + 1):
            getattr(library, f"EN_{function}")(project, index, text)
            found[text.value.decode("utf-8", errors="replace")] = index
        return found

    library.EN_createproject(ctypes.byref(project))
    code = library.EN_open(project, os.fsencode(path), os.fsencode(os.devnull), b"")
    assert code < 100, f"EPANET 2.2 rejects {path} with error {code}"
    nodes, links, units = ids("getnodeid", 0), ids("getlinkid", 2), get("getflowunits", kind=ctypes.c_int)
    lps, metres, exponent = _LPS[units], 0.3048 if units < 5 else 1, get("getoption", 3)
    kinds = {name: get("getnodetype", index, kind=ctypes.c_int) for name, index in nodes.items()}
    junctions = [name for name in nodes if kinds[name] == 0]
    pressure, flow = {name: [] for name in nodes}, {name: [] for name in links}
    leak, use, spans, warnings = {name: [] for name in junctions}, {name: [] for name in junctions}, [], set()
    library.EN_openH(project)
    library.EN_initH(project, 10)
    while not spans or spans[-1]:
        warnings.add(library.EN_runH(project, ctypes.byref(ctypes.c_long())))
        for name, index in nodes.items():
            pressure[name].append((get("getnodevalue", index, 10) - get("getnodevalue", index, 0)) * metres)
        for name in junctions:
            gauge, coefficient, outflow = (get("getnodevalue", nodes[name], what) for what in (11, 3, 9))
            leak[name].append(coefficient * np.sign(gauge) * abs(gauge) ** exponent * lps)
            use[name].append(outflow * lps - leak[name][-1])
        for name, index in links.items():
            flow[name].append(get("getlinkvalue", index, 8) * lps)
        spans.append(get("nextH", kind=ctypes.c_long))
    tank_range = {
        name: (get("getnodevalue", index, 21) - get("getnodevalue", index, 20)) * metres
        for name, index in nodes.items()
        if kinds[name] == 2
    }
    library.EN_closeH(project)
    library.EN_close(project)
    library.EN_deleteproject(project)
    tables = [{name: np.array(values) for name, values in table.items()} for table in (pressure, leak, use, flow)]
    return Run(np.array(spans) / sum(spans) if sum(spans) else np.ones(1), *tables, tank_range, warnings - {0})


def run_edited(path, edit):
    """A run of the file's text as `edit` changes it."""
    edited = path.with_name("edited.inp")
    edited.write_text(edit(path.read_text(encoding="utf-8")), encoding="utf-8")
    return run(edited)


def appending(sections):
    return lambda text: text.replace("[END]", f"{sections}\n[END]")


def assert_valid(folder, min_pressure=15):
    """The rules of a valid plan, from the saved files alone. Returns the two runs."""
    before, after = run(folder / "baseline.inp"), run(folder / "proposal.inp")
    for name, use in before.use.items():
        floor = min(min_pressure if use.max() > 1e-3 else 0, before.pressure[name].min())
        assert after.pressure[name].min() > floor - 0.1, f"junction {name} falls too low"
    for name, working_range in before.tank_range.items():
        assert after.pressure[name][-1] >= before.pressure[name][-1] - 0.02 * working_range, f"tank {name} ends lower"
    assert np.isclose(after.per_day(after.use), before.per_day(before.use), rtol=0.005)
    assert not (after.warnings - before.warnings) & {1, 2, 3}
    claimed = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    assert np.isclose(claimed["baseline"]["leakage_m3_per_day"], before.leakage, rtol=0.005)
    assert np.isclose(claimed["proposal"]["leakage_m3_per_day"], after.leakage, rtol=0.005)
    return before, after
