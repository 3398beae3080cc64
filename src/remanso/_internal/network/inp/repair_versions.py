"""Makes a file open in EPANET 2.2 and mean the same there as in 2.3.

The two disagree about `PRESSURE` and `SPECIFIC GRAVITY`. In 2.2 a metric file takes metres or kPa, scaled by the
gravity, for settings and emitters alike, and a US file always takes psi. In 2.3 any unit goes with any file, metres
ignore the gravity, and emitters ignore the option.
"""

from __future__ import annotations

from collections.abc import Iterator

from remanso._internal.common.findings import Finding, assumption, repair, warning
from remanso._internal.common.units import METRES_PER_FOOT
from remanso._internal.network.inp.document import InpFile, Line
from remanso._internal.network.inp.field_parsing import NUMBER, fault
from remanso._internal.network.inp.repair_layout import Mend, repaired
from remanso._internal.network.inp.unit_scales import PSI_PER_FOOT, emitter_exponent, read_scales, specific_gravity

_PSI_M = METRES_PER_FOOT / PSI_PER_FOOT
_FORCE_UNITS_M = {"PSI": _PSI_M, "KPA": _PSI_M / 6.895, "BAR": _PSI_M / 0.068948}
_HEAD_UNITS_M = {"METERS": 1.0, "FEET": METRES_PER_FOOT}
_NEGLIGIBLE = 0.0025
_Field = tuple[Line, int]


def pressure_unit(inp: InpFile, log: list[Finding]) -> InpFile:
    scales, gravity = read_scales(inp), specific_gravity(inp)
    usual = "METERS" if scales.is_metric else "PSI"
    options = [line for line in inp.rows("OPTIONS") if line.starts("PRESSURE", "") and not line.starts("", "EXP")]
    unit = usual
    if options:
        known = [name for name in (*_FORCE_UNITS_M, *_HEAD_UNITS_M) if options[-1].starts("", name)]
        if not known:
            raise fault(inp, options[-1], "bad-option")
        unit = known[0]
    if _is_from_2_3(inp) or unit in ("BAR", "FEET"):
        setting_m = _HEAD_UNITS_M.get(unit) or _FORCE_UNITS_M[unit] / gravity
        emitter_m = scales.pressure_m
    elif scales.is_metric:
        setting_m = emitter_m = (_FORCE_UNITS_M["KPA"] if unit == "KPA" else 1.0) / gravity
    else:
        setting_m = emitter_m = scales.pressure_m
    factor = setting_m / scales.pressure_m
    if unit != usual:
        inp = inp.replaced({line: line.with_token(1, usual) for line in options})
        code = "pressure-unit" if abs(factor - 1) > _NEGLIGIBLE else "pressure-unit-ignored"
        log.append(repair(code, unit=unit, usual=usual))
    if scales.is_metric and gravity != 1:
        inp = inp.with_setting("OPTIONS", "Specific Gravity", 1)
        log.append(repair("specific-gravity", gravity=gravity))
    if abs(factor - 1) > _NEGLIGIBLE:
        inp = _scaled(inp, _pressure_fields(inp), factor)
        inp = _scaled(inp, _column(inp, "EMITTERS", 1), (scales.pressure_m / emitter_m) ** emitter_exponent(inp))
    return inp


def flow_unit(inp: InpFile, log: list[Finding]) -> InpFile:
    if inp.setting("OPTIONS", "UNIT") is None:
        log.append(assumption("default-units"))
    if read_scales(inp).flow_unit != "CMS":
        return inp
    log.append(repair("cubic-metres-per-second"))
    return _scaled(inp, _flow_fields(inp), 1000).with_setting("OPTIONS", "Units", "LPS")


def curve_or_power(inp: InpFile, log: list[Finding]) -> InpFile:
    """Of a pump that has both, EPANET 2.2 takes the power and 2.3 the curve."""
    changes = {}
    ignored, code = ("POWE", "pump-power-ignored") if _is_from_2_3(inp) else ("HEAD", "pump-curve-ignored")
    for line in inp.rows("PUMPS"):
        pairs = [line.tokens[at : at + 2] for at in range(3, len(line.tokens), 2)]
        if {"HEAD", "POWE"} <= {pair[0].upper()[:4] for pair in pairs}:
            kept = [field for pair in pairs if not pair[0].upper().startswith(ignored) for field in pair]
            changes[line] = [line.commented(), line.with_tokens(*line.tokens[:3], *kept)]
    if changes:
        log.append(warning(code, [inp.show(line.tokens[0]) for line in changes]))
    return inp.replaced(changes)


def newer_keywords(inp: InpFile, log: list[Finding]) -> InpFile:
    """Set aside what only 2.3 knows. Pipe leaks stay until the baseline turns them into emitters."""
    lines = [line for line in inp.rows("OPTIONS") if line.starts("BACK")]
    lines += [line for line in inp.rows("CONTROLS") if line.tokens[-1].upper().startswith("DISABLED")]
    rules: list[list[Line]] = [[]]
    for line in inp.rows("RULES"):
        if line.starts("RULE"):
            rules.append([])
        rules[-1].append(line)
    lines += [line for rule in rules if any(clause.starts("DISABLED") for clause in rule) for line in rule]
    if not inp.rows("LEAKAGE"):
        lines += [block[0] for name, block in inp.blocks if name == "LEAKAGE"]
    log += repaired("newer-keywords", lines)
    typed_curves = [line for line in inp.rows("CURVES") if len(line.tokens) > 3]
    return inp.without(lines).replaced({line: line.with_tokens(*line.tokens[:3]) for line in typed_curves})


def _is_from_2_3(inp: InpFile) -> bool:
    return any(name == "LEAKAGE" for name, _ in inp.blocks) or inp.setting("OPTIONS", "BACK") is not None


def _scaled(inp: InpFile, fields: Iterator[_Field], factor: float) -> InpFile:
    changes: dict[Line, Line] = {}
    for line, column in fields:
        if factor != 1 and column < len(line.tokens) and NUMBER.fullmatch(line.tokens[column]):
            changes[line] = changes.get(line, line).with_token(column, float(line.tokens[column]) * factor)
    return inp.replaced(changes)


def _column(inp: InpFile, section: str, column: int) -> Iterator[_Field]:
    return ((line, column) for line in inp.rows(section))


def _settings(inp: InpFile, *kinds: str) -> Iterator[_Field]:
    """Every place where a valve of these kinds is given a setting."""
    rows = [line for line in inp.rows("VALVES") if any(line.starts("", "", "", "", kind) for kind in kinds)]
    valves = {line.tokens[0] for line in rows}
    yield from ((line, 5) for line in rows)
    yield from ((line, 1) for line in inp.rows("STATUS") if line.tokens[0] in valves)
    yield from ((line, 2) for line in inp.rows("CONTROLS") if line.starts("", "") and line.tokens[1] in valves)
    yield from ((line, 5) for line in _clauses(inp, "SETTING") if line.tokens[2] in valves)


def _clauses(inp: InpFile, attribute: str) -> list[Line]:
    return [line for line in inp.rows("RULES") if line.starts("", "", "", attribute)]


def _pressure_fields(inp: InpFile) -> Iterator[_Field]:
    junctions = {line.tokens[0] for line in inp.rows("JUNCTIONS")}
    yield from _settings(inp, "PRV", "PSV", "PBV")
    yield from ((line, 7) for line in inp.rows("CONTROLS") if len(line.tokens) > 7 and line.tokens[5] in junctions)
    yield from ((line, 5) for line in _clauses(inp, "PRESSURE"))
    yield from ((line, 2) for line in inp.rows("OPTIONS") if line.starts("MINI") or line.starts("REQ"))


def _flow_fields(inp: InpFile) -> Iterator[_Field]:
    curves = {line.tokens[5] for line in inp.rows("VALVES") if line.starts("", "", "", "", "GPV", "")}
    for line in inp.rows("PUMPS", "ENERGY"):
        pairs = zip(line.tokens[2:], line.tokens[3:], strict=False)
        curves |= {name for keyword, name in pairs if keyword.upper().startswith(("HEAD", "EFFI"))}
    for section, column in (("JUNCTIONS", 2), ("DEMANDS", 1), ("EMITTERS", 1)):
        yield from _column(inp, section, column)
    yield from _settings(inp, "FCV")
    yield from ((line, 1) for line in inp.rows("CURVES") if line.tokens[0] in curves)
    yield from ((line, 5) for line in _clauses(inp, "FLOW") + _clauses(inp, "DEMAND"))
    yield from ((line, 4) for line in inp.rows("RULES") if line.starts("", "SYSTEM", "DEMAND"))
    yield from ((line, 1) for line in inp.rows("OPTIONS") if line.starts("FLOWCHANGE"))


MENDS: tuple[Mend, ...] = (flow_unit, pressure_unit, curve_or_power, newer_keywords)
