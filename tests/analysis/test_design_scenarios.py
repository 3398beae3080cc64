"""The supply checks of a study, each checked in EPANET 2.2."""

import json
import re

import fluids
import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import codes, fire_at, hillside, line, works
from pytest import approx

import remanso
from remanso import InputError

LEVEL = line(junctions="A 40 5\nB 40 8\nC 40 4", pipes="P1 R A 500 250 130\nP2 A B 800 200 130\nP3 B C 900 125 130")
DEMAND = '[demand]\npopulation = 8000\nyear = 2030\ndesign_year = 2050\nrate = "1%"\n'


@pytest.fixture
def studied(quick, save, tmp_path):
    def study(model, tables, **options):
        save(model)
        path = save(f'[network]\nmodel = "model.inp"\n[leaks]\nlosses = "30%"\n{tables}', "study.toml")
        found = remanso.study(path, out=tmp_path / "out", **options)
        epanet22.assert_valid(tmp_path / "out")
        return found

    return study


def at_time(path, row, *edits):
    def edit(text):
        for own in (epanet22.appending(f"[OPTIONS]\nDemand Multiplier {row.demand_multiplier}"), *edits):
            text = own(text)
        return text

    run = epanet22.run_edited(path, edit)
    return {node: run.pressure[node][int(row.time[:2])] for node in run.use if not node.startswith(("hose", "N-VRP"))}


@pytest.mark.slow
def test_every_row_of_the_table_can_be_checked_in_epanet(studied, tmp_path):
    found = studied(hillside(), DEMAND.replace("8000", "20000"), max_valves=2).supply.scenarios
    assert [(row.name, row.is_design_year) for row in found.rows] == [
        (name, future) for future in (False, True) for name in ("peak", "fire", "night")
    ]
    assert found.rows[3].demand_multiplier == approx(2.2 / 1.5 * 1.01**20, abs=0.001)
    assert found.rows[2].demand_multiplier == approx(0.25 / 0.3, abs=0.001)
    for row in found.rows:
        for name, state in (("baseline", row.before), ("proposal", row.after)):
            path = tmp_path / f"out/{name}.inp"
            if row.name == "fire":
                worst = next(
                    at
                    for at in found.hydrants
                    if (at.node, at.is_design_year) == (state.critical_node, row.is_design_year)
                )
                assert len(worst.other_fires) == 1
                hoses = [fire_at(node, 10, row.demand_multiplier) for node in (worst.node, *worst.other_fires)]
                assert at_time(path, row, *hoses)[worst.node] == approx(state.min_pressure_m, abs=0.05)
            else:
                pressures = at_time(path, row).values()
                assert (min(pressures), max(pressures)) == approx(
                    (state.min_pressure_m, state.max_pressure_m), abs=0.03
                )
    assert found.rows[3].after.complies
    assert all(at.after.complies for at in found.hydrants if at.before.complies)


@pytest.mark.slow
def test_fires_solved_side_by_side_give_what_they_do_one_by_one(studied, monkeypatch):
    monkeypatch.setattr("remanso._internal.analysis.scenarios.fire_flow._LINKS_WORTH_A_THREAD", 1)
    found = []
    for cores, room in (("1", 0), ("3", 10**6)):
        monkeypatch.setenv("REMANSO_CORES", cores)
        monkeypatch.setattr("remanso._internal.analysis.scenarios.fire_flow.MAX_CACHED_PRESSURES", room)
        found.append(studied(hillside(), DEMAND.replace("8000", "20000"), max_valves=1).supply.scenarios)
    assert found[0] == found[1]
    assert len(found[0].hydrants) > 3


@pytest.mark.slow
def test_a_fire_requirement_changes_the_plan(studied, tmp_path):
    calm = studied(LEVEL, f"{DEMAND}[scenarios]\nfires = 0", max_valves=1)
    fire = studied(LEVEL, DEMAND, max_valves=1)
    assert fire.stations[0].setting_m > calm.stations[0].setting_m + 3
    assert fire.stations[0].kv_m3h_bar > calm.stations[0].kv_m3h_bar
    row = fire.supply.scenarios.rows[4]
    burning = at_time(tmp_path / "out/proposal.inp", row, fire_at("C", 10, row.demand_multiplier))
    assert burning["C"] == approx(10.05, abs=0.1)


@pytest.mark.slow
def test_stations_are_sized_for_the_codes_night_and_the_design_years_fire(studied):
    study = studied(LEVEL, f"{DEMAND}night = 0.05", max_valves=1)
    valves = [valve for stage in study.stations[0].stages for valve in (stage.valve, stage.small_valve) if valve]
    assert min(valve.min_flow_lps for valve in valves) < study.stations[0].min_flow_lps - 3
    assert max(valve.max_flow_lps for valve in valves) > 17 * 2.2 * 1.01**20 + 10


@pytest.mark.slow
def test_the_available_flow_leaves_just_the_fire_pressure(studied, tmp_path):
    found = studied(LEVEL, '[limits]\nfire_flow = "5 l/s"', max_valves=1).supply.scenarios
    worst = found.hydrants[0]
    assert (worst.node, found.hydrants_are_chosen) == ("C", True)
    for name, state in (("baseline", worst.before), ("proposal", worst.after)):
        burning = at_time(tmp_path / f"out/{name}.inp", found.rows[1], fire_at("C", state.available_lps))
        assert burning["C"] == approx(10, abs=0.1)


def test_no_more_is_available_than_the_stations_valve_passes(studied, tmp_path):
    wide = line(junctions="A 40 1\nB 40 2\nC 40 1", pipes="P1 R A 500 300 130\nP2 A B 80 300 130\nP3 B C 90 300 130")
    study = studied(wide, '[limits]\nfire_flow = "5 l/s"\nhydrants = "C"', max_valves=1, valve_at="P1")
    ((stage,),), found = (at.stages for at in study.stations), study.supply.scenarios
    kv = sum(valve.full_kv_m3h_bar for valve in (stage.valve, stage.small_valve) if valve)

    def with_loss(text):
        return re.sub(r"(VRP-1 .* PRV +\S+ +)0", rf"\g<1>{fluids.Kv_to_K(kv, 0.3)}", text)

    hose = fire_at("C", found.hydrants[0].after.available_lps)
    assert at_time(tmp_path / "out/proposal.inp", found.rows[1], with_loss, hose)["C"] == approx(10, abs=0.2)
    assert at_time(tmp_path / "out/proposal.inp", found.rows[1], hose)["C"] > 12


@pytest.mark.slow
def test_places_that_were_not_chosen_and_lose_their_fire_flow_are_named(studied, tmp_path, monkeypatch):
    monkeypatch.setattr("remanso._internal.analysis.scenarios.fire_locations._AREA_COUNT", 1)
    study = studied(hillside(side=4), '[limits]\nfire_flow = "15 l/s"', max_valves=2)
    found = study.supply.scenarios

    def withstands(name, node):
        pressure = at_time(tmp_path / f"out/{name}.inp", found.rows[1], fire_at(node, 15))
        return pressure[node] > 9.95 and min(pressure.values()) > -0.05

    (told,) = (at.elements for at in study.findings if at.code == "fire-lost-elsewhere")
    nodes = at_time(tmp_path / "out/baseline.inp", found.rows[1])
    assert set(told) == {node for node in nodes if withstands("baseline", node) and not withstands("proposal", node)}


@pytest.mark.slow
def test_a_place_that_fails_with_no_plan_keeps_half_of_its_flow(studied):
    study = studied(LEVEL, '[limits]\nfire_flow = "40 l/s"', max_valves=1)
    worst = study.supply.scenarios.hydrants[0]
    assert works(study)[0] and "fire-places-fail" in codes(study.findings)
    assert worst.before.available_lps / 2 - 0.1 < worst.after.available_lps < worst.before.available_lps


def test_the_reinforcement_cures_the_fire_and_no_smaller_pipe_would(studied, tmp_path):
    found = studied(LEVEL, '[limits]\nfire_flow = "40 l/s"\nhydrants = "C"', max_valves=0).supply.scenarios
    (pipe,) = found.reinforcement.pipes

    def with_bore(mm):
        def edit(text):
            return text.replace("P3 B C 900 125", f"P3 B C 900 {mm}")

        return at_time(tmp_path / "out/proposal.inp", found.rows[1], edit, fire_at("C", 40))["C"]

    assert (pipe.pipe, pipe.reason, pipe.new_nominal_mm) == ("P3", "fire", 200)
    assert with_bore(pipe.new_inner_mm) >= 10 > with_bore(147.6)


def test_a_looped_network_is_reinforced_for_its_growth(studied, tmp_path):
    model = hillside(junctions="Top 2090 0.2", pipes="PT N0_0 Top 50 80 130")
    found = studied(model, '[limits]\ndemand_growth = "400%"', max_valves=0).supply.scenarios
    cure, row = found.reinforcement, found.rows[2]

    def enlarge(text):
        for pipe in cure.pipes:
            text = re.sub(rf"(?m)^({pipe.pipe} \S+ \S+ \S+) \S+", rf"\1 {pipe.new_inner_mm}", text)
        return text

    pressures = at_time(tmp_path / "out/proposal.inp", row, enlarge)
    assert len(row.after.low_pressure_nodes) > 3
    assert (cure.too_high_nodes, cure.uncured_nodes) == (("Top",), ())
    assert min(value for node, value in pressures.items() if node != "Top") > 14.9


def test_slow_pipes_get_washouts_at_their_low_points_and_dead_ends(studied):
    model = line(
        more_junctions="D 60 0.1\nE 5 0.1\nF 30 0.1",
        more_pipes="PD A D 100 100 130\nPE C E 200 100 130\nPF E F 300 100 130",
    )
    slow = studied(model, "[scenarios]", max_valves=0).supply.scenarios.slow_pipes
    assert set(slow.pipes) == {"PD", "PE", "PF"}
    assert [(at.node, at.is_dead_end, at.slow_length_m) for at in slow.washouts] == [
        ("F", True, 300), ("E", False, 200), ("D", True, 100),
    ]  # fmt: skip


TWO_TANKS = line(
    junctions="A 70 0\nV1 70 0\nV2 40 0\nHigh 40 10\nLow 10 5",
    tanks="T1 80 2 0 4 30 0\nT2 50 2 0 4 8 0",
    pipes="P1 R A 500 250 130\nI1 V1 T1 10 200 130\nI2 V2 T2 900 150 130\n"
    "O1 T1 High 500 200 130\nO2 T2 Low 500 200 130",
    valves="F1 A V1 200 FCV 14 0\nF2 A V2 150 FCV 7 0",
    coordinates="",
)


def test_each_tank_gets_its_zone_and_its_year(studied):
    study = studied(TWO_TANKS, f'{DEMAND}[[main]]\nsource = "R"', max_valves=0)
    high, low = study.supply.tanks
    assert (high.zone_junctions, low.zone_junctions) == (("High",), ("Low",))
    assert (high.before.population, low.before.population) == (5333, 2667)
    day = np.array(line().split("day ")[1].split()[:12] + line().split("day ")[2].split()[:12], dtype=float)
    regulation = np.ptp(np.cumsum(day.mean() - day)) * 3.6 * 5 * 1.3
    assert low.before.regulation_m3 == approx(regulation, rel=0.02)
    assert (low.before.capacity_m3, high.before.is_enough) == (approx(np.pi * 64), True)
    assert [at.name for at in study.supply.mains[0].tanks] == ["T1", "T2"]


@pytest.mark.slow
def test_a_tank_that_is_too_small_is_on_the_first_page_and_a_main_takes_its_flow(studied, save, tmp_path):
    save("Punto,Longitud,Diámetro,Material,Nivel de agua\n<b>Toma,,,,140\nR,900,200,PVC,100", "main.csv")
    study = studied(LEVEL, f'{DEMAND}[[tank]]\nvolume = "620 m3"\n[[main]]\nfile = "main.csv"', max_valves=1)
    (tank,), (main,) = study.supply.tanks, study.supply.mains
    assert 2030 < tank.after.too_small_in < 2050 and "tank-will-be-small" in codes(study.findings)
    assert (main.tanks[0].flow_lps, main.tanks[0].design_flow_lps) == approx(
        (tank.before.flow_lps, tank.after.years[-1].flow_lps)
    )
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Toma" in page and "<b>Toma" not in page
    assert (
        json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))["supply"]["demand"]["years"][0]["year"]
        == 2030
    )


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (DEMAND.replace("2050", "2020"), "line 8: demand.design_year: the design year, 2020"),
        ('[[tank]]\nflow = 3\n[[tank]]\nflow = "-3 l/s"', "line 8: tank.flow"),
        ('[[tank]]\nname = "Norte"', 'no tank or reservoir "Norte"'),
        ("[weir]\nwidth = 0.4\nhead = 0.2\ncrestt = 1", "weir.crest"),
        ('[[main]]\nfile = "nowhere.csv"', "main.file"),
        ("[scenarios]\nfires = 2", "scenarios.fires needs"),
    ],
)
def test_a_mistake_names_its_key(studied, tables, said):
    with pytest.raises(InputError) as failure:
        studied(LEVEL, tables)
    assert said in failure.value.text("en")


@pytest.mark.slow
def test_a_tank_that_the_model_fills_at_night_is_sized_for_that(studied):
    timer = "LINK F2 CLOSED AT TIME 8\n"
    model = (
        TWO_TANKS.replace("FCV 7", "FCV 21")
        .replace("T2 50 2 0 4 8", "T2 50 2 0 4 30")
        .replace("[END]", f"[CONTROLS]\n{timer}")
    )
    steady, timed = (studied(text, DEMAND, max_valves=0).supply.tanks[1].before for text in (TWO_TANKS, model))
    assert (steady.supply_hours, timed.supply_hours) == (24, 8)
    assert timed.regulation_m3 > 4 * steady.regulation_m3


def test_a_floating_tank_that_gives_nobody_most_of_their_water_is_not_called_large_enough(studied, tmp_path):
    floating = line(tanks="T 96 2 0 4 12", more_pipes="P4 A T 900 80 130").replace("R A 500 250", "R A 500 175")
    study = studied(floating, f'{DEMAND}[scenarios]\nfires = 0\n[[tank]]\nname = "T"', max_valves=0)
    flow = epanet22.run(tmp_path / "out/baseline.inp").flow["P4"]
    assert flow.min() < 0 < flow.max()
    assert (study.supply.tanks[0].before.is_enough, "tank-floats" in codes(study.findings)) == (None, True)
