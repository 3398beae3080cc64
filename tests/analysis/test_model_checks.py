import json

import pytest
from helpers import epanet22
from helpers.networks import codes, hillside, line
from pytest import approx

import remanso


def finding(result, code):
    return next(item for item in result.findings if item.code == code)


def test_peak_mean_and_night_with_their_critical_nodes(save):
    model = save(line())
    peak, mean, night = remanso.check(model).conditions
    epanet = epanet22.run(model)
    assert (peak.time, mean.time, night.time) == ("08:00", "20:00", "01:00")
    assert (peak.critical_node, night.highest_node) == ("A", "C")
    assert peak.min_pressure_m == approx(epanet.pressure["A"][8], abs=1e-3)
    assert night.max_pressure_m == approx(epanet.pressure["C"][1], abs=1e-3)
    assert peak.inflow_lps == approx(19 * 1.5, rel=1e-4)
    by_length = 650 * epanet.pressure["A"][8] + 850 * epanet.pressure["B"][8] + 450 * epanet.pressure["C"][8]
    assert peak.mean_pressure_m == approx(by_length / 1950, abs=1e-3)


def test_limits(save):
    model = save(line().replace("900 150", "90 50"))
    result = remanso.check(model, min_pressure="35m", max_pressure="5 bar")
    assert finding(result, "low-pressure").elements == ("A",)
    assert result.conditions[2].high_pressure_nodes == ("C", "B")
    assert finding(result, "high-velocity").elements == ("P3",)
    assert result.conditions[0].max_velocity_m_per_s == approx(0.009 / (3.14159 * 0.025**2), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "code", "severity", "elements"),
    [
        (line(more_junctions="X 10 3\nY 10 0", more_pipes="PX X Y 10 100 130"), "islands", "error", ("X", "Y")),
        (line(more_junctions="X 10 0"), "islands", "warning", ("X",)),
        (line(status="P3 Closed"), "closed-off", "error", ("C",)),
        (hillside(junctions="X 0 0.1", pipes="PX N3_3 X 100 80 130"), "placeholder-elevation", "warning", ("X",)),
        (hillside(junctions="X -9999 9", pipes="PX N3_3 X 100 80 130"), "placeholder-elevation", "error", ("X",)),
        (line(junctions="A 0 5\nB 0 8\nC 0 6"), "no-elevations", "warning", ("A", "B", "C")),
        (line().replace("A 70", "A 105"), "negative-pressure", "warning", ("A",)),
        (line(more_pipes="P4 A C 2000 6 130"), "narrow-pipes", "warning", ("P4",)),
        (line(controls="LINK P3 CLOSED AT TIME 5"), "supply-interrupted", "error", ("C",)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_faults_name_their_elements(save, text, code, severity, elements):
    found = finding(remanso.check(save(text)), code)
    assert (found.severity, found.elements) == (severity, elements)
    assert all(name in found.text(lang) for name in elements for lang in ("es", "en"))


def test_a_town_by_the_sea_may_have_a_junction_at_zero(save):
    assert "placeholder-elevation" not in codes(remanso.check(save(line().replace("C 20", "C 0"))).findings)


def test_a_run_that_does_not_converge(save):
    stubborn = line(
        more_pipes="P4 R C 100 200 130",
        controls="LINK P4 CLOSED IF NODE C ABOVE 79.5\nLINK P4 OPEN IF NODE C BELOW 79.5",
        more_options="Unbalanced Continue",
    )
    result = remanso.check(save(stubborn))
    assert finding(result, "not-converged").elements
    assert result.conditions == ()


def test_more_trials_are_tried_first(save):
    result = remanso.check(save(hillside(options="Trials 1\nUnbalanced Continue")))
    assert "patient-solver" in codes(result.findings)
    assert result.conditions


def test_the_command_reports_faults_and_still_succeeds(command, save):
    model = save(line(status="P3 Closed"))
    status, out, _ = command("check", model, "--lang", "es")
    assert status == 0
    assert "Error: Nudos con demanda detrás de líneas cerradas" in out
    first = json.loads(command("check", model, "--json")[1])["findings"][0]
    assert (first["code"], first["elements"]) == ("closed-off", ["C"])


def test_a_customer_too_high_to_draw_any_water_is_still_a_customer(save):
    text = line(junctions="A 70 5\nB 105 8\nC 20 6", more_options="Demand Model PDA\nRequired Pressure 10")
    assert [at.low_pressure_nodes for at in remanso.check(save(text)).conditions] == [("B",)] * 3


@pytest.mark.parametrize(("formula", "odd"), [("H-W", ("P2",)), ("D-W", ("P1", "P3")), ("C-M", ("P1", "P3"))])
def test_a_roughness_of_another_formula_is_named(save, formula, odd):
    text = line(more_options=f"Headloss {formula}").replace("800 200 130", "800 200 0.9")
    assert [at.elements for at in remanso.check(save(text)).findings if at.code == "roughness-unlike"] == [odd]
