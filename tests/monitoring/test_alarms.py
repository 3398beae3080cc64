"""Each alarm, from a log whose fault is known."""

import numpy as np
import pytest
from helpers.telemetry import channel, district, hours, log, town_flow, when, wobble

from benchmarks.night_flow import trial

TANK = '[[tanks]]\nname = "T"\nmax_level = "4 m"\n' + channel("N", "level", tank="T", unit="m")


@pytest.fixture
def alarms(save, answer):
    def replay(text, config=None):
        more = ("--config", save(f'timezone = "UTC"\n{config}', "monitor.toml")) if config else ()
        found = answer("monitor replay", save(text, "log.csv"), *more)["alarms"]
        return [at | {name: at[name] and at[name][:19] for name in ("start", "end")} for at in found]

    return replay


def spans(found):
    return [(at["kind"], at["start"], at["end"]) for at in found]


def test_a_leak_is_found_by_its_second_dawn_and_ends_with_its_repair(alarms):
    at = hours(50)
    leak = 4.0 * ((at >= 24 * 30) & (at < 24 * 40))
    (found,) = alarms(log(at, **{"North (l/s)": town_flow(at) + leak, "South (l/s)": town_flow(at, 1)}))
    assert (found["channel"], found["kind"], found["start"]) == ("North (l/s)", "night-flow", when(24 * 31 + 6))
    assert found["end"] == when(24 * 42 + 6)
    assert 3 < found["evidence"]["rise_lps"] < 4.2


def test_weekends_gardens_and_a_stuck_meter_are_no_leak(alarms):
    at = hours(60)
    flow = (
        town_flow(at) + 5 * (at // 24 % 7 >= 5) * (at % 24 > 6) + 4 * (at > 24 * 30) * (at % 24 >= 17) * (at % 24 < 22)
    )
    flow[24 * 50 + 14 : 24 * 54] = 29.5
    assert [own["kind"] for own in alarms(log(at, **{"Q (l/s)": flow})) if own["kind"] != "burst"] == ["stuck"]


def test_a_leak_shows_where_supply_is_cut_at_night(alarms):
    at = hours(40)
    flow = (town_flow(at) + 5 * (at >= 24 * 30)) * (at % 24 >= 6) * (at % 24 < 16)
    (found,) = (own for own in alarms(log(at, **{"Q (l/s)": flow})) if own["kind"] == "night-flow")
    assert found["start"] == when(24 * 31 + 6)


@pytest.mark.slow
def test_no_alarm_knows_the_future(alarms):
    at = hours(40, 30)
    flow = town_flow(at) + 4 * (at >= 24 * 20) + 15 * (at >= 24 * 30 + 2)
    flow[(at > 24 * 12) & (at < 24 * 12 + 9)] = np.nan
    whole = alarms(log(at, **{"Q (l/s)": flow}))
    assert {own["kind"] for own in whole} == {"night-flow", "burst", "silent"}
    for end in (24 * 13, 24 * 21 + 3, 24 * 21 + 7, 24 * 30 + 3, 24 * 33):
        early = alarms(log(at[at < end], **{"Q (l/s)": flow}))
        assert [(own["start"], own["evidence"]) for own in early] == [
            (own["start"], own["evidence"]) for own in whole if own["start"] < when(end)
        ]


def test_a_burst_is_in_the_district_that_keeps_the_water(alarms):
    at = hours(12, 15)
    lower = town_flow(at) + 12 * (at >= 24 * 11 + 2) * (at < 24 * 11 + 5)
    config = district("A") + district("B", out_of="A")
    (found,) = alarms(log(at, QA=town_flow(at, 1) + lower, QB=lower), config)
    assert (found["channel"], found["kind"], found["start"], found["end"]) == ("B", "burst", when(266.5), when(269.5))


def test_a_creeping_leak_meets_its_limit(alarms):
    at = hours(60)
    found = alarms(log(at, QD=town_flow(at) + at / 24 / 10), district(more='max_night_flow = "14 l/s"'))
    assert [own["kind"] for own in found] == ["night-flow-limit"]
    assert when(24 * 39) < found[0]["start"] < when(24 * 45)


def test_pressure_and_chlorine_must_stay_out_for_a_while(alarms):
    at = hours(2, 15)
    config = (
        '[[districts]]\nname = "D"\n'
        + channel("P", "pressure", district="D", unit="bar")
        + channel("C", "chlorine", district="D")
    )
    pressure = 2 + wobble(at) - (at == 5) - (at >= 10) * (at < 14)
    chlorine = 0.7 + wobble(at) - 0.6 * (at >= 30)
    found = alarms(log(at, P=pressure, C=chlorine), config)
    assert spans(found) == [("low-pressure", when(10.25), when(14.25)), ("chlorine", when(30.5), None)]
    assert found[0]["evidence"]["pressure_m"] == pytest.approx(10.2, abs=0.4)


def test_a_prv_is_held_to_its_programme(alarms):
    at = hours(3, 15)
    steps = '[{ start = "06:00", setting = "30 m" }, { start = "22:00", setting = "20 m" }]'
    config = f'[[valves]]\nname = "V"\ntimes = {steps}\n' + channel("P", "pressure", valve="V")
    outlet = np.where((at % 24 >= 6) & (at % 24 < 22) | (at >= 54), 30, 20) + wobble(at) - 8 * (at >= 10) * (at < 12)
    assert spans(alarms(log(at, P=outlet), config)) == [
        ("prv-low", when(10.5), when(12.5)),
        ("prv-high", when(70.5), None),
    ]


@pytest.mark.parametrize(("kind", "rate"), [("tank-overflow", 0.25), ("tank-empty", -0.25)])
def test_a_tank_is_announced_before_it_spills_or_empties(alarms, kind, rate):
    at = hours(9, 15)
    level = np.where(at < 192, 2 + np.sin(at / 24 * 2 * np.pi), 2 + rate * (at - 192)).clip(0, 4) + wobble(at, 0.002)
    (found,) = alarms(log(at, N=level), TANK)
    # It gets there at hour 200.
    assert (found["kind"], found["end"]) == (kind, None)
    assert when(197) <= found["start"] <= when(197.75)
    assert found["evidence"]["hours_left"] == pytest.approx(2.6, abs=0.3)


@pytest.mark.slow
def test_a_tank_that_fills_fast_every_day_and_stops_is_left_alone(alarms):
    at = hours(12, 15)
    level = np.interp(at % 24, [0, 5, 7, 24], [1.5, 3.7, 3.7, 1.5]) + wobble(at, 0.002)
    assert [own for own in alarms(log(at, N=level), TANK) if own["start"] > when(24)] == []


def test_silent_and_stuck_sensors(alarms):
    at = hours(4, 15)
    flow = np.where((at > 10) & (at < 20), np.nan, np.where((at >= 40) & (at < 50), 7.0, town_flow(at)))
    assert spans(alarms(log(at, **{"Q (l/s)": flow}))) == [
        ("silent", when(11), when(20)),
        ("stuck", when(46), when(50)),
    ]


@pytest.mark.slow
def test_steps_in_ten_real_districts(corpus):
    found = trial(corpus / "field/districts/inflows.xlsx", steps=20)
    assert found.share_found >= 0.7
    assert found.others_a_year <= 2


def test_a_logger_that_slows_down_every_night_is_learnt(alarms):
    at = hours(6, 5)
    at = at[(at % 24 >= 8) | (np.round(at * 12) % 24 == 0)]
    assert [own["start"] for own in alarms(log(at, **{"Q (l/s)": town_flow(at)})) if own["start"] > when(48)] == []


def test_two_meters_under_one_header_stay_two(save, answer):
    at = hours(20)
    leaking, sound = town_flow(at) + 4 * (at >= 24 * 15), town_flow(at, 1)
    found = answer("monitor replay", save(log(at, Flow=leaking), "north.csv"), save(log(at, Flow=sound), "south.csv"))
    assert found["channels"] == ["Flow", "Flow [south.csv]"]
    assert [(own["channel"], own["kind"]) for own in found["alarms"]] == [("Flow", "night-flow")]
