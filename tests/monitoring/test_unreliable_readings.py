"""Meters that die, supply that is cut, logs that contradict each other, and a monitor.toml that changes."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from helpers.telemetry import START, channel, district, hours, log, town_flow, when, wobble
from pytest import approx

TWO_INLETS = district() + channel("Q2", "flow", district="D", unit="l/s")
WORKS = '[works]\nstart = 2025-02-10\nend = 2025-02-10\npredicted_saving = "10 l/s"\n'


@pytest.fixture
def imported(save, answer):
    def of(config, text, name="log.csv", zone="UTC"):
        return answer("monitor import", save(f'timezone = "{zone}"\n{config}', "monitor.toml"), save(text, name))

    return of


@pytest.fixture
def status(answer, tmp_path):
    return lambda: answer("monitor status", tmp_path)


def codes(told):
    return [at["code"] for at in told["findings"]]


def leaks(told):
    return [(at["kind"], at["end"]) for at in told["alarms"] if at["channel"] == "D"]


def test_a_meter_that_was_dead_for_days_gives_no_saving_and_no_leak(imported, status):
    at = hours(70)
    dead = town_flow(at, 1) * ((at < 24 * 38) | (at >= 24 * 49))
    assert leaks(imported(WORKS + TWO_INLETS, log(at, QD=town_flow(at), Q2=dead))) == []
    found = status()
    assert (found["saving"]["m3_per_day"], found["saving"]["days_after"]) == (approx(0, abs=10), 17)
    assert found["districts"][0]["recoverable_m3_per_day"] == approx(0, abs=25)


@pytest.mark.slow
def test_a_meter_that_stays_at_zero_verifies_no_saving(imported, status):
    at = hours(70)
    imported(WORKS + TWO_INLETS, log(at, QD=town_flow(at) / 2, Q2=town_flow(at, 1) / 2 * (at < 24 * 36)))
    found = status()
    assert (found["saving"]["verdict"], found["saving"]["m3_per_day"]) == ("meter-stopped", approx(864, rel=0.01))
    assert "2025-02-11" in found["findings"][0]["text"]


def test_dry_days_count_where_water_comes_by_turns(imported, status):
    at = hours(40)
    imported(district(), log(at, QD=town_flow(at) * (at // 24 % 2 == 0)))
    days = [day["inflow_m3"] for day in status()["districts"][0]["days"]]
    assert np.mean(days[-28:]) == approx(10 * 86.4, rel=0.01)


@pytest.mark.parametrize(("from_h", "to_h"), [(0, 36), (6, 26)])
def test_a_cut_in_the_supply_ends_no_leak_alarm(imported, from_h, to_h):
    at = hours(45)
    is_cut = (at >= 24 * 38 + from_h) & (at < 24 * 38 + to_h)
    flow = (town_flow(at) + 4 * (at >= 24 * 28)) * ~is_cut
    assert leaks(imported(district(), log(at, QD=flow))) == [("night-flow", None)]


def test_a_leak_that_begins_while_the_logger_is_down_is_found(imported):
    at = hours(50)
    flow = np.where((at >= 24 * 30) & (at < 24 * 40), np.nan, town_flow(at) + 4 * (at >= 24 * 33))
    assert leaks(imported(district(), log(at, QD=flow))) == [("night-flow", None)]


def test_a_burst_is_found_where_the_meters_are_not_in_step(imported):
    at = hours(20)
    imported(TWO_INLETS, log(at + 1 / 3, Q2=town_flow(at, 1)))
    told = imported(TWO_INLETS, log(at, QD=town_flow(at) + 40 * (abs(at - 24 * 18.5) < 5)))
    assert [kind for kind, _ in leaks(told)] == ["burst"]


def test_no_leakage_is_read_from_a_night_that_fills_roof_tanks(imported, status):
    at = hours(20)
    imported(district(more='use = "4 l/s"'), log(at, QD=town_flow(at) * ((at + 2) % 24 < 10)))
    (found,) = status()["districts"]
    assert found["leakage_m3_per_day"] is None
    assert found["non_revenue_m3_per_day"] == approx(found["inflow_m3_per_day"] - 4 * 86.4)


def test_a_meter_that_reads_backwards_is_pointed_out(imported, status):
    imported(district(), log(at := hours(5), QD=-town_flow(at)))
    assert codes(status()) == ["inflow-negative"]


@pytest.mark.parametrize("supplied_hours", [0, 4])
def test_a_totaliser_that_mostly_stands_still_is_still_one(imported, status, supplied_hours):
    at = hours(6)
    total = 3000 + np.cumsum(36.0 * (at % 24 >= 6) * (at % 24 < 6 + supplied_hours))
    assert codes(imported(district(), log(at, **{"QD (m3)": total}))) == ["totaliser"]
    assert status()["districts"][0]["inflow_m3_per_day"] == approx(36 * supplied_hours)


def test_a_totaliser_under_a_unit_of_flow_is_pointed_out(imported):
    text = log(at := hours(3), QD=3000 + np.cumsum(town_flow(at)))
    assert codes(imported(district(), text)) == ["flow-only-rises"]


def test_an_offset_is_in_the_channels_unit(imported, status):
    config = district() + channel("P", "pressure", district="D", unit="psi", scale=6.25, offset=-25)
    imported(config, log(hours(1), P=np.full(24, 12.0)))
    assert status()["channels"][1]["value"] == approx(50 * 0.70307, rel=1e-4)


def test_channels_that_share_a_header_are_told_apart_by_their_files(imported, save, refusal, tmp_path):
    config, text = district("A", column="Flow") + district("B", column="Flow"), log(at := hours(2), Flow=town_flow(at))
    assert [imported(config, text, f"{name}.csv")["channels"] for name in ("QA", "QB")] == [["QA"], ["QB"]]
    assert "QA, QB" in refusal("monitor", "import", tmp_path, save(text, "export.csv"))


@pytest.mark.parametrize("order", ["%m/%d/%Y", "%d/%m/%Y"])
def test_a_days_log_has_its_dates_in_the_order_of_the_earlier_ones(imported, status, order):
    def dated(at):
        rows = (
            f"{START + timedelta(hours=hour):{order} %H:%M},{flow}\n"
            for hour, flow in zip(at, town_flow(at), strict=True)
        )
        return "Time,QD\n" + "".join(rows)

    imported(district(), dated(hours(26)))
    assert codes(imported(district(), dated(24 * 26 + hours(1)))) == ["month-first"] * (order[1] == "m")
    assert status()["time"].startswith(when(24 * 27 - 1))


def test_a_row_that_a_later_log_marks_as_bad_is_removed(imported, status):
    head, *rows = log(at := hours(5), QD=town_flow(at) + 40 * (at // 24 == 2)).splitlines()
    for flag in ("Good", "Bad"):
        flagged = (f"{row},{flag if hour // 24 == 2 else 'Good'}\n" for hour, row in zip(at, rows, strict=True))
        told = imported(district(), f"{head},Quality\n{''.join(flagged)}")
    assert told["readings"]["changed"] == 24
    assert [day["inflow_m3"] for day in status()["districts"][0]["days"]] == approx([1728] * 4, rel=0.01)


def test_a_renamed_channel_is_told_of_its_old_readings(imported, status):
    text = log(at := hours(2), QD=town_flow(at))
    imported(district(), text)
    assert codes(imported(district().replace('"QD"', '"Inlet"\ncolumn = "QD"'), text)) == ["stored-unnamed"]
    assert [at["elements"] for at in status()["findings"]] == [["QD"]]


def test_a_changed_zone_is_told_until_logs_are_imported_under_it(imported, status, save):
    text = log(at := hours(2), QD=town_flow(at))
    imported(district(), text)
    assert codes(imported(district(), text, zone="Etc/UTC")) == []
    save(f'timezone = "America/Guayaquil"\n{district()}', "monitor.toml")
    assert codes(status()) == ["stored-otherwise"]
    assert "stored-otherwise" in codes(imported(district(), text, zone="America/Guayaquil"))
    assert codes(status()) == []


def test_hourly_volumes_that_rise_through_a_short_supply_are_no_totaliser(imported, status):
    volumes = np.tile([0] * 5 + [30, 55, 70, 85] + [0] * 15, 6).astype(float)
    assert codes(imported(district(), log(hours(6), **{"QD (m3)": volumes}))) == ["interval-volumes"]
    assert status()["districts"][0]["inflow_m3_per_day"] == approx(240)


def tank(name, more='max_level = "4 m"', has_inlet=True):
    inlet = channel(f"Q{name}", "flow", tank=name, unit="l/s") * has_inlet
    return (
        f'[[tanks]]\nname = "{name}"\nvolume = "1000 m3"\n{more}\n'
        + channel(f"N{name}", "level", tank=name, unit="m")
        + inlet
    )


def until_now(**columns):
    """Six days of hours, of which the last is the present one."""
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0, tzinfo=None) - timedelta(hours=143)
    return log(hours(6), start, **columns)


LEVEL, STEADY = 2 + np.sin(hours(6) / 24 * 2 * np.pi) / 2, 20 + wobble(hours(6))
OLD = np.where(hours(6) < 138, LEVEL, np.nan)


@pytest.mark.parametrize(("has_inlet", "supply_lps"), [(True, 20), (False, None)])
def test_a_tank_that_gets_no_advice_keeps_its_part_of_the_supply(imported, status, has_inlet, supply_lps):
    imported(
        'supply = "40 l/s"\n' + tank("A") + tank("B", has_inlet=has_inlet),
        until_now(NA=LEVEL, QA=STEADY, NB=OLD, QB=STEADY),
    )
    found = status()
    assert (found["set_points"] or {}).get("supply_lps") == (supply_lps and approx(supply_lps, abs=0.01))
    assert codes(found) == ["no-advice"] + ["supply-unshared"] * (not has_inlet)


@pytest.mark.parametrize(
    ("level", "inflow", "told", "advises"),
    [
        (LEVEL, STEADY, [], True),
        (LEVEL + 2540, STEADY, ["level-unlikely"], False),
        (np.where(hours(6) < 100, LEVEL, 2), STEADY, ["no-advice"], False),
        (LEVEL, STEADY * (hours(6) < 122), ["no-advice"], False),
        ((LEVEL + 2).clip(max=4), STEADY, ["advice-doubtful"], True),
        ((LEVEL - 2).clip(min=0), STEADY, ["advice-doubtful"], True),
    ],
    ids=["sound", "above the sea", "stuck", "dead inlet", "spills", "empties"],
)
def test_set_points_are_withheld_or_doubted_where_the_readings_cannot_bear_them(
    imported, status, level, inflow, told, advises
):
    imported(tank("A"), until_now(NA=level, QA=inflow))
    found = status()
    assert (codes(found), found["set_points"] is not None) == (told, advises)


def test_one_low_sample_of_chlorine_a_day_is_enough(imported):
    text = log(24 * np.arange(5.0), Cl=np.array([0.8, 0.7, 0.06, 0.6, 0.7]))
    told = imported(district() + channel("Cl", "chlorine", district="D", unit="mg/l"), text)
    assert [at["start"][:19] for at in told["alarms"] if at["kind"] == "chlorine"] == [when(48)]


@pytest.mark.parametrize(
    ("flow", "outlet_m", "sounds"), [(np.nan, 33, False), (np.nan, 70, True), (0, 31, False), (0, 70, True)]
)
def test_a_prv_far_above_its_curve_sounds_whatever_its_meter_says(imported, flow, outlet_m, sounds):
    valve = '[[valves]]\nname = "V"\ncurve = [{ flow = 0, setting = 25 }, { flow = 20, setting = 35 }]\n'
    config = valve + channel("Q", "flow", valve="V", unit="l/s") + channel("P", "pressure", valve="V", unit="m")
    is_late = (at := hours(2)) >= 24
    told = imported(config, log(at, Q=np.where(is_late, flow, 10), P=np.where(is_late, outlet_m, 30) + wobble(at)))
    assert ("prv-high" in [own["kind"] for own in told["alarms"]]) == sounds
