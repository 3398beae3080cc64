"""`remanso valve`."""

from __future__ import annotations

from collections.abc import Sequence

from remanso.cli.screen import Screen
from remanso.design.sizing import Duty
from remanso.inputs.catalogue import load_catalogue
from remanso.inputs.duty_points import read_altitude, read_duty_points
from remanso.report.valve_wording import hardware_name, problem_list, span, station_notes
from remanso.results.serialise import plain
from remanso.results.valves import Sizing, sizing


def run_valve(
    screen: Screen,
    flows: Sequence[str],
    inlets: Sequence[str],
    outlets: Sequence[str],
    altitude: str | None,
    catalogue: str | None,
    as_json: bool,
) -> None:
    altitude_m, log = read_altitude(altitude)
    result = sizing(Duty(*read_duty_points(flows, inlets, outlets), altitude_m), load_catalogue(catalogue), log)
    if as_json:
        screen.json(plain(result, screen.say.lang))
    else:
        _show(screen, result)
    screen.show_findings(result.findings)


def _show(screen: Screen, result: Sizing) -> None:
    say, number = screen.say, screen.say.number
    screen.table(
        [say(f"report.{name}") for name in ("flow-lps", "inlet-m", "outlet-m", "kv", "sigma")],
        (
            [
                number(p.flow_lps, 2),
                number(p.inlet_m, 1),
                number(p.outlet_m, 1),
                number(p.kv_m3h_bar, 2),
                number(p.sigma, 3),
            ]
            for p in result.points
        ),
        text_columns=(),
    )
    screen.table(
        [say(f"report.{name}") for name in ("model", "dn", "full-kv", "opening", "velocity", "verdict")],
        (
            [
                size.model,
                number(size.dn_mm),
                number(size.full_kv_m3h_bar),
                span(size.min_opening_percent, size.max_opening_percent, say, 1),
                number(size.max_velocity_m_per_s, 2),
                problem_list(size.problems, say)
                or say("report.suits-with-trim" if size.anti_cavitation_trim else "report.suits"),
            ]
            for size in result.sizes
        ),
        text_columns=(0, 5),
    )
    verdict = "cli.closest" if result.problems else "cli.recommended"
    screen.line(
        say(verdict, hardware=hardware_name(result.stages, say), problems=problem_list(result.problems, say)), "bold"
    )
    for sentence in station_notes(result.stages, say):
        screen.line(f"- {sentence}")
