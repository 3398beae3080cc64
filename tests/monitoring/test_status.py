"""Balances, the saving and set-points against closed forms, and the file that a study writes."""

import json
import tomllib

import numpy as np
import pytest
from helpers.networks import hillside, line, two_sources
from helpers.telemetry import district, hours, log, town_flow
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from remanso._internal.io.monitor_file.reader import read_monitor_file
from remanso._internal.monitoring.status.tank_forecast import TankForecast
from remanso._internal.monitoring.status.tank_set_points import share_supply_between_tanks


@pytest.fixture
def status(save, answer):
    def of(config, text):
        answer("monitor import", path := save(f'timezone = "UTC"\n{config}', "monitor.toml"), save(text, "log.csv"))
        return answer("monitor status", path)

    return of


def test_districts_are_balanced_and_ranked_by_leakage_a_kilometre(status):
    at, keys = hours(20), 'use = "12 l/s"\nnight_use = "2 l/s"\nnight_day_factor = 20\nlength = "{} km"'
    config = district("A", keys.format(20)) + district("B", keys.format(5), out_of="A")
    first, second = status(config, log(at, QA=town_flow(at) + town_flow(at, 1), QB=town_flow(at)))["districts"]
    assert (first["name"], second["name"]) == ("B", "A")
    for own, km in ((first, 5), (second, 20)):
        assert own["night_flow_lps"] == approx(10, rel=0.02)
        assert (own["inflow_m3_per_day"], own["non_revenue_m3_per_day"]) == approx((20 * 86.4, 8 * 86.4), rel=0.01)
        assert own["leakage_m3_per_day_km"] == approx(8 * 3.6 * 20 / km, rel=0.03)
        assert len(own["days"]) == 20


@pytest.mark.parametrize(
    ("saved", "predicted", "verdict"), [(5, 5, "as-predicted"), (5, 10, "less"), (0.3, 0.5, "unclear")]
)
def test_the_saving_is_measured_and_judged(status, saved, predicted, verdict):
    at, works = hours(70), f'[works]\nstart = 2025-02-10\nend = 2025-02-12\npredicted_saving = "{predicted} l/s"\n'
    flow = town_flow(at) + 3 * (at // 24 % 7 >= 5) - saved * (at >= 24 * 36)
    # Weekends that are missing on one side must not pass for a saving.
    flow[(at // 24 % 7 >= 5) & (at >= 24 * 45)] = np.nan
    found = status(works + district(), log(at, QD=flow))["saving"]
    assert (found["verdict"], found["m3_per_day"]) == (verdict, approx(86.4 * saved, abs=5))


def test_a_short_supply_is_shared_in_proportion():
    tanks = [TankForecast(500, 0, np.full(24, 30.0)), TankForecast(2000, 0, np.full(24, 10.0))]
    inflow, _, short = share_supply_between_tanks(tanks, 30)
    assert inflow.mean(axis=1) == approx([22.5, 7.5], abs=0.01)
    assert short == approx([7.5 * 86.4, 2.5 * 86.4], abs=1)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(100, 3000), st.floats(0, 1), st.floats(0, 40)), min_size=1, max_size=3),
    st.floats(0, 200),
)
def test_set_points_never_spill_or_exceed_the_supply(given_tanks, supply):
    tanks = [TankForecast(volume, fill, lps * town_flow(hours(1)) / 20) for volume, fill, lps in given_tanks]
    inflow, _, _ = share_supply_between_tanks(tanks, supply)
    assert inflow.sum(axis=0).max() <= supply + 1e-5
    for tank, own in zip(tanks, inflow, strict=True):
        held = tank.fill * tank.volume_m3
        for hour, taken in enumerate(tank.outflow_lps):
            held = max(held + 3.6 * (own[hour // 6] - taken), 0)
            assert held <= max(0.95, tank.fill) * tank.volume_m3 + 0.01


WITH_TANK = line(tanks="T 90 3 1 6 15 0", more_pipes="P4 A T 300 100 130")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (hillside(side=4), {"sectors": 3, "control": "two-step"}),
        (two_sources(), {}),
        (WITH_TANK, {}),
        (line(), {"control": "flow"}),
    ],
    ids=["sectors", "two-sources", "tank", "flow-control"],
)
def test_a_study_writes_a_file_whose_districts_add_up(planned, tmp_path, model, options):
    study, _, after = planned(model, max_valves=1, max_closures=3, **options)
    keys = read_monitor_file(tmp_path / "out").keys
    assert sum(at.expected_inflow for at in keys.districts) * 86.4 == approx(
        after.leakage + after.per_day(after.use), rel=0.005
    )
    assert [at.name for at in keys.valves] == [at.id for at in study.stations]
    assert len(keys.tanks) == len(after.tank_range)
    for own in keys.districts:
        flows = [
            (at, after.weight @ after.flow[at.place.split()[1].rstrip(",")])
            for at in keys.channels
            if at.kind == "flow"
        ]
        net = sum(abs(lps) * ((at.district == own.name) - (at.out_of == own.name)) for at, lps in flows)
        assert after.tank_range or net == approx(own.expected_inflow, abs=0.05)


@pytest.mark.slow
def test_a_study_leaves_an_edited_file_alone(planned, tmp_path):
    file = tmp_path / "out/monitor.toml"
    planned(line(), max_valves=0)
    planned(line(), max_valves=1)
    file.write_text(edited := file.read_text(encoding="utf-8").replace("# start", "start"), encoding="utf-8")
    assert "valves" in tomllib.loads(edited)
    planned(line(), max_valves=0)
    assert file.read_text(encoding="utf-8") == edited
    assert read_monitor_file(file.with_name("monitor.new.toml")).keys.valves == ()


def test_an_import_that_is_partly_refused_still_tells_its_alarms_in_the_monitors_language(command, save, tmp_path):
    at = hours(20)
    good, bad = save(log(at, QD=town_flow(at) + 9 * (at > 24 * 15)), "q.csv"), save("", "empty.csv")
    save(f'language = "es"\ntimezone = "UTC"\n{district()}', "town/monitor.toml")
    status, _, err = command("monitor", "import", tmp_path / "town", good, bad)
    assert (status, "Lo demás se importó" in err) == (2, True)
    (alarm, *_) = json.loads(command("monitor", "status", "--json", tmp_path / "town")[1])["alarms"]
    assert alarm["text"] in " ".join(err.split())
