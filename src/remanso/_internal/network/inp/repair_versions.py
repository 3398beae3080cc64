"""This module makes an .inp file open in EPANET 2.2 and mean the same there as in 2.3.

The two disagree about `PRESSURE` and `SPECIFIC GRAVITY`. In 2.2 a metric file takes metres or kPa, scaled by the
gravity, for settings and emitters alike, and a US file always takes psi. In 2.3 any unit goes with any file, metres
ignore the gravity, and emitters ignore the option.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

from remanso._internal.common.findings import Finding, assumption, repair, warning
from remanso._internal.common.units import METRES_PER_FOOT
from remanso._internal.network.inp.document import InpFile, InpLine
from remanso._internal.network.inp.field_parsing import NUMBER, fault
from remanso._internal.network.inp.repair_layout import RepairStep, repaired
from remanso._internal.network.inp.unit_scales import (
    PSI_PER_FOOT,
    UnitScales,
    read_emitter_exponent,
    read_inp_to_si_unit_scales,
    read_specific_gravity,
)

_PSI_M = METRES_PER_FOOT / PSI_PER_FOOT
# The metres in each unit of pressure. A unit of force has yet to be divided by the specific gravity.
_FORCE_UNITS_M = {"PSI": _PSI_M, "KPA": _PSI_M / 6.895, "BAR": _PSI_M / 0.068948}
_HEAD_UNITS_M = {"METERS": 1.0, "FEET": METRES_PER_FOOT}
_NEGLIGIBLE_CHANGE = 0.0025
"""Pressures are left as they are written if converting them would change them by no more than this share."""
_Field = tuple[InpLine, int]
"""A line and one of its columns."""


def standardise_inp_pressure_unit(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Convert pressures to metres in a metric file and to psi in a US one, on which both versions agree."""
    scales = read_inp_to_si_unit_scales(inp)
    gravity = read_specific_gravity(inp)
    usual_unit = "METERS" if scales.is_metric else "PSI"
    unit_rows = [
        line
        for line in inp.rows("OPTIONS")
        if line.starts_with_keywords("PRESSURE", "") and not line.starts_with_keywords("", "EXP")
    ]
    unit = _read_inp_pressure_unit(inp, unit_rows[-1]) if unit_rows else usual_unit
    setting_unit_m, emitter_unit_m = _setting_and_emitter_pressure_units_m(inp, unit, scales, gravity)
    factor = setting_unit_m / scales.pressure_m
    needs_conversion = abs(factor - 1) > _NEGLIGIBLE_CHANGE

    if unit != usual_unit:
        inp = inp.with_lines_replaced({line: line.with_field_replaced(1, usual_unit) for line in unit_rows})
        code = "pressure-unit" if needs_conversion else "pressure-unit-ignored"
        findings.append(repair(code, unit=unit, usual=usual_unit))
    if scales.is_metric and gravity != 1:
        inp = inp.with_option("OPTIONS", "Specific Gravity", 1)
        findings.append(repair("specific-gravity", gravity=gravity))
    if needs_conversion:
        inp = _scale_inp_number_fields(inp, _inp_fields_holding_pressures(inp), factor)
        emitter_factor = (scales.pressure_m / emitter_unit_m) ** read_emitter_exponent(inp)
        inp = _scale_inp_number_fields(inp, _inp_fields_in_section_column(inp, "EMITTERS", 1), emitter_factor)
    return inp


def _read_inp_pressure_unit(inp: InpFile, line: InpLine) -> str:
    for unit in (*_FORCE_UNITS_M, *_HEAD_UNITS_M):
        if line.starts_with_keywords("", unit):
            return unit
    raise fault(inp, line, "bad-option")


def _setting_and_emitter_pressure_units_m(
    inp: InpFile, unit: str, scales: UnitScales, gravity: float
) -> tuple[float, float]:
    """Return the metres in one unit of pressure, for settings and for emitters, in the version that wrote the file."""
    # Only 2.3 knows bar and feet.
    if _is_written_by_epanet_2_3(inp) or unit in ("BAR", "FEET"):
        setting_unit_m = _HEAD_UNITS_M[unit] if unit in _HEAD_UNITS_M else _FORCE_UNITS_M[unit] / gravity
        return setting_unit_m, scales.pressure_m
    if scales.is_metric:
        unit_m = _FORCE_UNITS_M["KPA"] if unit == "KPA" else 1.0
        return unit_m / gravity, unit_m / gravity
    return scales.pressure_m, scales.pressure_m


def convert_inp_cms_flows_to_lps(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Convert flows in m³/s, which EPANET 2.2 lacks, to l/s. Report the assumption if the file names no flow unit."""
    if inp.find_option_row("OPTIONS", "UNIT") is None:
        findings.append(assumption("default-units"))
    if read_inp_to_si_unit_scales(inp).flow_unit != "CMS":
        return inp
    findings.append(repair("cubic-metres-per-second"))
    inp = _scale_inp_number_fields(inp, _inp_fields_holding_flows(inp), 1000)
    return inp.with_option("OPTIONS", "Units", "LPS")


def keep_either_pump_curve_or_power(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Leave a pump that has both a curve and a power with only the one that the file's version of EPANET uses.

    EPANET 2.2 takes the power, and 2.3 the curve.
    """
    if _is_written_by_epanet_2_3(inp):
        ignored_keyword = "POWE"
        code = "pump-power-ignored"
    else:
        ignored_keyword = "HEAD"
        code = "pump-curve-ignored"
    changes = {}
    for line in inp.rows("PUMPS"):
        keywords = {token.upper()[:4] for token in line.tokens[3::2]}
        if "HEAD" in keywords and "POWE" in keywords:
            changes[line] = [line.commented_out(), _pump_row_without_keyword(line, ignored_keyword)]
    if changes:
        pump_ids = [inp.decode(line.tokens[0]) for line in changes]
        findings.append(warning(code, pump_ids))
    return inp.with_lines_replaced(changes)


def _pump_row_without_keyword(line: InpLine, keyword: str) -> InpLine:
    """Return a pump's row without this keyword and its value."""
    fields = list(line.tokens[:3])
    for column in range(3, len(line.tokens), 2):
        if not line.tokens[column].upper().startswith(keyword):
            fields += line.tokens[column : column + 2]
    return line.with_all_fields_replaced(*fields)


def comment_out_epanet_2_3_keywords(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Comment out what only EPANET 2.3 knows. Pipe leaks stay until the baseline turns them into emitters."""
    lines = [line for line in inp.rows("OPTIONS") if line.starts_with_keywords("BACK")]
    lines += [line for line in inp.rows("CONTROLS") if line.tokens[-1].upper().startswith("DISABLED")]
    for rule in _group_inp_rule_rows_by_rule(inp):
        if any(clause.starts_with_keywords("DISABLED") for clause in rule):
            lines += rule
    if not inp.rows("LEAKAGE"):
        leakage_headings = [block[0] for name, block in inp.blocks if name == "LEAKAGE"]
        lines += leakage_headings
    findings += repaired("newer-keywords", lines)
    # EPANET 2.3 writes a curve's type as a fourth field.
    typed_points = [line for line in inp.rows("CURVES") if len(line.tokens) > 3]
    untyped_points = {line: line.with_all_fields_replaced(*line.tokens[:3]) for line in typed_points}
    return inp.with_lines_commented_out(lines).with_lines_replaced(untyped_points)


def _group_inp_rule_rows_by_rule(inp: InpFile) -> list[list[InpLine]]:
    """Return the rows of [RULES], grouped by rule."""
    rules: list[list[InpLine]] = [[]]
    for line in inp.rows("RULES"):
        if line.starts_with_keywords("RULE"):
            rules.append([])
        rules[-1].append(line)
    return rules


def _is_written_by_epanet_2_3(inp: InpFile) -> bool:
    """Return whether the file has the [LEAKAGE] section or the BACKFLOW option, which only EPANET 2.3 writes."""
    has_leakage_section = any(name == "LEAKAGE" for name, _ in inp.blocks)
    return has_leakage_section or inp.find_option_row("OPTIONS", "BACK") is not None


def _scale_inp_number_fields(inp: InpFile, fields: Iterable[_Field], factor: float) -> InpFile:
    """Multiply these fields by a factor, passing over any that is missing or is not a number."""
    changes: dict[InpLine, InpLine] = {}
    for line, column in fields:
        if factor != 1 and column < len(line.tokens) and NUMBER.fullmatch(line.tokens[column]):
            edited = changes.get(line, line)
            changes[line] = edited.with_field_replaced(column, float(line.tokens[column]) * factor)
    return inp.with_lines_replaced(changes)


def _inp_fields_in_section_column(inp: InpFile, section: str, column: int) -> Iterator[_Field]:
    """Yield one column of every row of a section."""
    for line in inp.rows(section):
        yield line, column


def _inp_valve_setting_fields(inp: InpFile, *kinds: str) -> Iterator[_Field]:
    """Yield every field that gives a setting to a valve of these kinds."""
    valve_ids = set()
    for line in inp.rows("VALVES"):
        if any(line.starts_with_keywords("", "", "", "", kind) for kind in kinds):
            valve_ids.add(line.tokens[0])
            yield line, 5
    for line in inp.rows("STATUS"):
        if line.tokens[0] in valve_ids:
            yield line, 1
    for line in inp.rows("CONTROLS"):
        if len(line.tokens) > 1 and line.tokens[1] in valve_ids:
            yield line, 2
    for line in _rule_clauses_with_attribute(inp, "SETTING"):
        if line.tokens[2] in valve_ids:
            yield line, 5


def _rule_clauses_with_attribute(inp: InpFile, attribute: str) -> list[InpLine]:
    """Return the clauses of rules that test or set this attribute of a node or a link."""
    return [line for line in inp.rows("RULES") if line.starts_with_keywords("", "", "", attribute)]


def _inp_fields_holding_pressures(inp: InpFile) -> Iterator[_Field]:
    """Yield every field that holds a pressure."""
    yield from _inp_valve_setting_fields(inp, "PRV", "PSV", "PBV")
    junction_ids = inp.ids("JUNCTIONS")
    for line in inp.rows("CONTROLS"):
        if len(line.tokens) > 7 and line.tokens[5] in junction_ids:
            yield line, 7
    for line in _rule_clauses_with_attribute(inp, "PRESSURE"):
        yield line, 5
    for line in inp.rows("OPTIONS"):
        if line.starts_with_keywords("MINI") or line.starts_with_keywords("REQ"):
            yield line, 2


def _inp_fields_holding_flows(inp: InpFile) -> Iterator[_Field]:
    """Yield every field that holds a flow, or an emitter coefficient."""
    yield from _inp_fields_in_section_column(inp, "JUNCTIONS", 2)
    yield from _inp_fields_in_section_column(inp, "DEMANDS", 1)
    yield from _inp_fields_in_section_column(inp, "EMITTERS", 1)
    yield from _inp_valve_setting_fields(inp, "FCV")
    curve_ids = _ids_of_curves_with_flow_axis(inp)
    for line in inp.rows("CURVES"):
        if line.tokens[0] in curve_ids:
            yield line, 1
    for line in _rule_clauses_with_attribute(inp, "FLOW") + _rule_clauses_with_attribute(inp, "DEMAND"):
        yield line, 5
    for line in inp.rows("RULES"):
        if line.starts_with_keywords("", "SYSTEM", "DEMAND"):
            yield line, 4
    for line in inp.rows("OPTIONS"):
        if line.starts_with_keywords("FLOWCHANGE"):
            yield line, 1


def _ids_of_curves_with_flow_axis(inp: InpFile) -> set[str]:
    """Return the curves whose x values are flows: those of GPVs, and of pumps' heads and efficiencies."""
    curve_ids = {line.tokens[5] for line in inp.rows("VALVES") if line.starts_with_keywords("", "", "", "", "GPV", "")}
    for line in inp.rows("PUMPS", "ENERGY"):
        for keyword, value in pairwise(line.tokens[2:]):
            if keyword.upper().startswith(("HEAD", "EFFI")):
                curve_ids.add(value)
    return curve_ids


STEPS: tuple[RepairStep, ...] = (
    convert_inp_cms_flows_to_lps,
    standardise_inp_pressure_unit,
    keep_either_pump_curve_or_power,
    comment_out_epanet_2_3_keywords,
)
