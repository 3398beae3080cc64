"""Calibration, against networks whose truth EPANET 2.2 gives."""

import json

import numpy as np
import pytest
from helpers import epanet22
from helpers.field_logs import CURVE, LOGGERS, hill, log_text, logs_of, pressure_rmse
from helpers.networks import codes
from pytest import approx

import remanso
from remanso import InputError

TRUTH = {"roughness": 100, "leak": 0.005, "curve": CURVE}
IBARRA = [178.3, 169.4, 160.5, 162.0, 172.1, 182.2, 261.7, 272.2, 284.2, 299.5, 304.8, 298.7]
IBARRA += [284.9, 308.3, 279.8, 274.4, 264.4, 239.2, 239.4, 237.2, 227.3, 209.9, 183.8, 171.4]


@pytest.fixture
def fitted(save, tmp_path, monkeypatch):
    """Calibrates a model, and returns the result with EPANET 2.2's run of the saved file."""
    monkeypatch.setattr("remanso._internal.reporting.figures.chart_rendering.ChartRenderer.render_svg", lambda *_: "")

    def fit(model=None, **options):
        result = remanso.calibrate(save(model or hill()), out=tmp_path / "o", **options)
        return result, epanet22.run(tmp_path / "o" / "calibrated.inp")

    return fit


def warned(result):
    return {finding.code for finding in result.findings if finding.severity == "warning"}


@pytest.mark.slow
@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_leaks_pattern_and_roughness_come_back(save, fitted, units):
    true, logs = logs_of(save, hill(**TRUTH), days=4)
    result, run = fitted(hill(units=units), **logs)
    assert run.leakage == approx(true.leakage, rel=0.002)
    assert run.use["N3_3"][:24] == approx(0.5 * np.array(CURVE), abs=0.005)
    assert pressure_rmse(run, true) < 0.06
    assert result.pressures.before.rmse_m > 2 > 0.1 > result.pressures.held_back_rmse_m
    assert result.pressures.after.within_half_m_percent == 100
    assert warned(result) == set()
    assert not {at.node for at in result.pressures.next_loggers} & set(LOGGERS)


def test_ibarras_inflow_is_followed_hour_by_hour(save, fitted):
    """By hand, that study matched its mean to 0.04% and every hour to 1.3 l/s."""
    model = (
        hill(demand=173.65 / 36)
        .replace(" 100 140", " 300 140")
        .replace(" 150 140", " 400 140")
        .replace(" 200 140", " 500 140")
    )
    log = save("hora;caudal (l/s)\n" + "".join(f"{hour}:00;{flow}\n" for hour, flow in enumerate(IBARRA)), "q.csv")
    result, run = fitted(model, inflow=log, leak_exponent=0.5)
    assert run.flow["M"][:24] == approx(IBARRA, abs=0.05)
    assert run.flow["M"][:24].mean() == approx(236.07, rel=1e-4)
    assert run.leakage / 86.4 == approx(62.42, abs=0.02)
    balance = result.balance
    assert (balance.efficiency_percent, balance.demand_factor) == (approx(73.56, abs=0.005), approx(1.359, abs=0.0005))
    assert (balance.night.night_to_mean, balance.night.peak_to_night) == approx((0.68, 1.92), abs=0.005)


def test_apparent_losses_stay_out_of_the_leaks(save, fitted):
    true, logs = logs_of(save, hill(**TRUTH, demand=0.55), loggers=())
    result, run = fitted(apparent_losses="10%", **logs)
    assert run.leakage == approx(true.leakage, rel=0.002)
    assert result.balance.apparent_losses.lps == approx(1.8, rel=0.002)
    assert "pressures-unchecked" in warned(result)


def test_losses_that_the_night_flow_cannot_hold_are_not_leaks(save, fitted):
    true, logs = logs_of(save, hill(**TRUTH, demand=0.9), loggers=())
    result, run = fitted(**logs)
    assert run.leakage == approx(true.leakage, rel=0.2)
    assert "leaks-by-night" in warned(result)
    assert result.balance.real_losses.m3_per_day == approx(run.leakage, rel=0.001)


@pytest.mark.slow
def test_each_district_gets_its_own_leaks(save, fitted):
    boundary = {"closed": ("S2_2", "S2_4")}
    truth = hill(**TRUTH, **boundary, more="[EMITTERS]\nN4_3 0.08\n")
    true, logs = logs_of(save, truth, meters=("M", "S2_0"), loggers=())
    result, run = fitted(hill(**boundary), **logs)
    for rows in ("012", "345"):
        ours, theirs = (
            sum(own.leak[node].mean() for node in own.leak if node[0] == "N" and node[1] in rows) for own in (run, true)
        )
        assert ours == approx(theirs, rel=0.01)
    assert [district.name for district in result.districts] == ["M", "S2_0"]
    with pytest.raises(InputError, match="enclose no part"):
        fitted(inflow=save(log_text({"S2_0": true.flow["S2_0"]}), "q.csv"))


@pytest.mark.slow
def test_a_closed_valve_is_pointed_out_and_not_hidden_in_roughness(save, fitted):
    true, logs = logs_of(save, hill(**TRUTH | {"roughness": 140}, closed=("S1_0",)))
    result, run = fitted(**logs)
    (finding,) = (at for at in result.findings if at.code.startswith("likely"))
    assert (finding.code, "S1_0" in finding.elements) == ("likely-closed", True)
    assert [at.roughness_after for at in result.pressures.pipes] == approx([140] * 2, abs=8)
    assert pressure_rmse(run, true) < 0.15


@pytest.mark.slow
def test_a_wrong_elevation_is_pointed_out_and_bends_nothing(save, fitted):
    true, logs = logs_of(save, hill(**TRUTH, sunk={"N3_4": 3}))
    result, run = fitted(**logs)
    (suspect,) = (logger for logger in result.pressures.loggers if logger.is_suspect)
    assert (suspect.node, suspect.offset_m) == ("N3_4", approx(3, abs=0.1))
    assert warned(result) == {"likely-elevation"}
    assert run.pressure["N3_3"] == approx(true.pressure["N3_3"], abs=0.15)


@pytest.mark.slow
def test_a_wrong_source_level_goes_to_the_source(save, fitted):
    true, logs = logs_of(save, hill(**TRUTH, head=162))
    result, run = fitted(**logs)
    assert warned(result) == {"head-shifted"}
    assert pressure_rmse(run, true) < 0.1


def test_roughness_stays_physical(save, fitted):
    _, logs = logs_of(save, hill(roughness=260, demand=1, curve=CURVE), meters=())
    result, _ = fitted(hill(demand=1, curve=CURVE), **logs)
    assert max(at.roughness_after for at in result.pressures.pipes) == approx(155)
    assert "smoothest" in warned(result)


@pytest.mark.slow
def test_pipes_that_no_logger_sees_are_undecided(save, fitted):
    _, logs = logs_of(save, hill(**TRUTH), loggers=("N0_0",))
    result, _ = fitted(**logs)
    assert not result.pressures.pipes[0].is_roughness_decided
    assert result.pressures.unseen_rmse_m is None
    assert result.pressure_error_m > 1


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [0.6, 1.3])
def test_a_step_test_tells_the_exponent(save, fitted, exponent):
    truth = (
        hill(**TRUTH | {"leak": 0.27 / 55**exponent}, exponent=exponent)
        .replace("R 160", "R 160 steps")
        .replace("24:00", "96:00")
    )
    steps = "".join(f"steps {({49: 0.95, 50: 0.9, 51: 0.86}).get(hour, 1)}\n" for hour in range(96))
    _, logs = logs_of(save, epanet22.appending(f"[PATTERNS]\n{steps}")(truth), days=4)
    result, _ = fitted(**logs)
    assert result.leak_exponent == approx(exponent, abs=0.06)
    assert 0 < result.leak_exponent_error < 0.2
    assert result.pressures.after.rmse_m < 0.15


@pytest.mark.slow
def test_a_pump_that_slows_at_night_is_no_step_test(save):
    def pumped(text):
        speeds = " ".join("0.8" if 1 <= hour < 4 else "1" for hour in range(24))
        rows = f"[RESERVOIRS]\nWell 130\n[CURVES]\nhead 200 25\n[PATTERNS]\nspeed {speeds}\n"
        text = text.replace("R 160", "").replace("[JUNCTIONS]", "[JUNCTIONS]\nR 125 0")
        return epanet22.appending(f"{rows}[PUMPS]\nB Well R HEAD head PATTERN speed")(text)

    true, logs = logs_of(save, pumped(hill(**TRUTH)), days=4)
    result = remanso.calibrate(save(pumped(hill())), **logs)
    assert "step-test" not in codes(result.findings)
    assert result.leakage_m3_per_day == approx(true.leakage, rel=0.02)


@pytest.mark.slow
def test_an_ordinary_week_cannot_tell_the_exponent(save, fitted):
    result, _ = fitted(**logs_of(save, hill(**TRUTH, exponent=1.2).replace("0.005", "0.002"), days=4)[1])
    assert (result.leak_exponent, result.leak_exponent_error) == (1.0, None)


@pytest.mark.slow
def test_gauge_readings_by_coordinates_with_their_heights(save, fitted):
    true, logs = logs_of(save, hill(**TRUTH), loggers=())
    rows = [
        f"G{i}{j};{200 * j + 3};{-200 * i};{hour}:20;1,5;{(true.pressure[f'N{i}_{j}'][hour] - 1.5) / 0.70307:.0f}"
        for i, j, hour in ((0, 3, 8), (1, 5, 9), (2, 1, 10), (3, 3, 11), (4, 5, 12), (5, 2, 15), (5, 5, 3), (1, 1, 22))
    ]
    gauges = save("\n".join(["Punto;Este;Norte;Hora;Altura (m);Presión (psi)", *rows]), "g.csv")
    result, run = fitted(pressures=gauges, **logs)
    assert [logger.node for logger in result.pressures.loggers][:2] == ["N0_3", "N1_5"]
    assert pressure_rmse(run, true) < 0.4


def test_a_tank_behind_the_meter_leaves_the_pattern_alone(save, fitted):
    tank = "[TANKS]\nT 150 5 0 10 25 0\n[PIPES]\nTT N0_5 T 100 100 140 0\n"
    log = save(log_text({"M": [27 + hour % 2 for hour in range(24)]}), "q.csv")
    result, run = fitted(hill(curve=CURVE, more=tank), inflow=log)
    assert run.leakage / 86.4 == approx(27.5 - 18, rel=0.005)
    assert run.use["N3_3"][:24] == approx(0.5 * np.array(CURVE), rel=0.002)
    assert "district-has-tank" in warned(result)


def test_a_week_long_model_keeps_its_period_and_ids(save, fitted):
    true, logs = logs_of(save, hill(**TRUTH), loggers=())
    _, run = fitted(
        hill().replace("24:00", "168:00\nPattern Timestep 2:00\nHydraulic Timestep 1:00\nStart ClockTime 6 am"), **logs
    )
    assert run.pressure.keys() == true.pressure.keys()
    assert run.flow["M"][:168] == approx(np.tile(np.roll(true.flow["M"][:24], -6), 7), abs=0.01)


@pytest.mark.parametrize(
    ("option", "columns", "words"),
    [
        ("pressures", {"N9_9": [50, 51] * 12}, 'not known where "N9_9" stands'),
        ("pressures", {"N0_0": [56, 57] * 12}, "--pressure-units psi"),
        ("inflow", {"Caudal": [2800, 2900] * 12}, "--inflow-units"),
        ("inflow", {"A": [20, 21] * 12, "B": [5, 6] * 12}, 'not known what "A" measures'),
        ("inflow", {"Caudal": [0] * 8 + [30, 31] * 8}, "8 hours a day"),
    ],
)
def test_logs_that_do_not_suit_the_model(save, tmp_path, option, columns, words):
    with pytest.raises(InputError, match=rf"log\.csv.*{words}"):
        remanso.calibrate(save(hill()), out=tmp_path / "o", **{option: save(log_text(columns), "log.csv")})
    assert not (tmp_path / "o").exists()


@pytest.mark.slow
def test_the_command_and_its_report(save, command, tmp_path):
    true, logs = logs_of(save, hill(**TRUTH), loggers=())
    pressures = save(
        log_text({f"<b>P-{n:02d} presión": true.pressure[node] for n, node in enumerate(LOGGERS[:3])}), "p.csv"
    )
    loggers = save("Registrador;Nudo\n" + "".join(f"P{n};{node}\n" for n, node in enumerate(LOGGERS[:3])), "r.csv")
    arguments = ("calibrate", save(hill()), "--inflow", logs["inflow"], "--pressures", pressures, "--loggers", loggers)
    status, out, _ = command(*arguments, "--out", tmp_path / "o", "--json", "--lang", "es")
    assert status == 0
    assert json.loads(out) == json.loads((tmp_path / "o/calibration.json").read_text(encoding="utf-8"))
    report = (tmp_path / "o/calibration.html").read_text(encoding="utf-8")
    assert (report.count("<svg"), "Balance hídrico" in report, "<b>P" in report) == (2, True, False)
    assert command("calibrate", save(hill()))[0] == 2


@pytest.mark.slow
def test_a_study_calibrates_first_and_keeps_the_error_in_hand(quick, save, fitted, tmp_path):
    true, logs = logs_of(save, hill(**TRUTH), noise=0.4)
    study = remanso.study(save(hill()), out=tmp_path / "s", max_valves=1, **logs)
    before, after = epanet22.assert_valid(tmp_path / "s")
    assert before.leakage == approx(true.leakage, rel=0.002)
    assert study.settings.margin_m == study.calibration.pressure_error_m >= 0.8
    assert study.proposal.min_pressure_m > 15 + study.settings.margin_m - 0.1
    assert study.saving_error_percent > study.calibration.leakage_error_percent > 5
    assert "losses-assumed" not in codes(study.findings)
    assert all(
        f'id="{name}"' in (tmp_path / "s/report.html").read_text(encoding="utf-8")
        for name in ("balance", "calibration")
    )

    fitted(**logs)
    again = remanso.study(tmp_path / "o" / "calibrated.inp", max_valves=1)
    assert (again.settings.margin_m, again.saving.m3_per_day) == (
        study.settings.margin_m,
        approx(study.saving.m3_per_day),
    )
    assert after.leakage < before.leakage


def test_a_sources_meter_counts_what_it_gives_although_the_bare_model_fills_it(save, fitted):
    second = "[RESERVOIRS]\nR2 156.5\n[PIPES]\nM2 R2 N5_5 300 100 140 0\n"
    true, logs = logs_of(save, hill(120, 0.003, curve=CURVE, more=second), meters=("M", "M2"), loggers=())
    bare = epanet22.run(save(hill(curve=CURVE, more=second), "bare.inp"))
    assert bare.weight @ bare.flow["M2"] < 0 < true.weight @ true.flow["M2"]
    result, run = fitted(hill(curve=CURVE, more=second), **logs)
    assert run.leakage == approx(true.leakage, rel=0.02)
    assert "meter-direction" in [finding.code for finding in result.findings]


@pytest.mark.parametrize(
    ("reads", "code"),
    [({"N3_4": ("N3_4", 1.422)}, "logger-unlike"), ({"N0_5": ("N5_5", 1), "N5_5": ("N0_5", 1)}, "loggers-swapped")],
)
def test_a_logger_in_another_unit_or_place_is_named_and_not_fitted(save, fitted, reads, code):
    true, _ = logs_of(save, hill(curve=CURVE), meters=(), loggers=())
    columns = {f"{at} (m)": true.pressure[reads.get(at, (at,))[0]] * reads.get(at, (at, 1))[1] for at in LOGGERS}
    with pytest.raises(remanso.InputError) as failure:
        fitted(hill(curve=CURVE), pressures=save(log_text(columns), "p.csv"))
    assert failure.value.findings[0].code == code


def test_two_meters_with_one_header_are_not_averaged(save, fitted):
    files = [save(log_text({"Caudal (l/s)": size * np.array(CURVE)}), f"well{size}.csv") for size in (10, 14)]
    with pytest.raises(remanso.InputError, match="not known what"):
        fitted(inflow=files)


@pytest.mark.slow
@pytest.mark.parametrize(("days_cut", "told"), [([2], "log-cut"), ([0, 2, 4], "fitted-with-cuts")])
def test_a_cut_in_the_supply_is_no_part_of_every_day(save, days_cut, told):
    true, logs = logs_of(save, hill(**TRUTH), days=5)
    for path in logs.values():
        header, *rows = path.read_text(encoding="utf-8").splitlines()
        for hour in (24 * day + hour for day in days_cut for hour in range(9, 16)):
            rows[hour] = rows[hour].partition(",")[0] + ",0" * header.count(",")
        path.write_text("\n".join([header, *rows]), encoding="utf-8")
    result = remanso.calibrate(save(hill()), **logs)
    assert {"log-cut", "fitted-with-cuts"} & set(codes(result.findings)) == {told}
    assert (result.leakage_m3_per_day == approx(true.leakage, rel=0.01)) == (told == "log-cut")
