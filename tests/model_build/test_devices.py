"""Sources, tanks, pumps, valves and hydrants, checked in EPANET 2.2; islands; and simplifying."""

import numpy as np
import pytest
from helpers import epanet22
from helpers.drawings import SOURCE, SQUARE, at, built, by_place, dxf, layer, network_of, points, polylines, raster
from helpers.networks import codes
from pytest import approx

from remanso import InputError
from remanso._internal.study.results.build import built_model_behind_result

FLAT, USE = "ground = 100", '[customers]\ntotal = "10 l/s"'


def drawn(tmp_path, lines=SQUARE, more=None):
    def draw(space):
        polylines(space, lines)
        if more:
            more(space)

    dxf(tmp_path / "red.dxf", draw)


def pressures(build, tmp_path):
    """By place, from EPANET 2.2."""
    (tmp_path / "m.inp").write_bytes(built_model_behind_result(build).inp_content)
    run = epanet22.run(tmp_path / "m.inp")
    assert not run.warnings
    names = by_place(build, "ids")
    return {place: run.pressure[name][0] for place, name in names.items()}


def test_a_pump_and_a_prv_work_away_from_the_source(tmp_path):
    drawn(tmp_path, [[(0, 0), (100, 0)], [(200, 0), (100, 0)], [(200, 0), (300, 0)]])
    pump = f"[[network.pumps]]\nat = {at((20, 1))[0]}\nflow = '5 l/s'\nhead = '30 m'"
    prv = f"[[network.prvs]]\nat = {at((200, 0))[0]}\nsetting = '2 bar'"
    build = built(tmp_path, network=FLAT, rest=f"{pump}\n{prv}\n[customers]\ntotal = 5")
    found = pressures(build, tmp_path)
    assert (found[100, 0], found[300, 0]) == approx((60 + 30, 20.39), abs=0.4)
    assert build.marks["direction"] == 2


def test_a_pump_across_a_gap_joins_its_two_sides(tmp_path):
    drawn(tmp_path, [[(0, 0), (80, 0)], *SQUARE[1:]])
    pump = f"[[network.pumps]]\nat = {at((80, 0))[0]}\ntowards = {at((100, 0))[0]}\nflow = 10\nhead = 25"
    build = built(tmp_path, network=FLAT, rest=f"{pump}\n{USE}")
    assert not build.islands
    assert pressures(build, tmp_path)[100, 0] == approx(85, abs=1.5)


def test_drawn_devices(tmp_path):
    def more(space):
        space.add_circle(at((0, 0))[0], 8, dxfattribs={"layer": "TANQUE"})
        space.add_point(at((150, 4))[0], dxfattribs={"layer": "HIDRANTES"})
        space.add_circle(at((200, 30))[0], 1, dxfattribs={"layer": "VALVULAS"})
        space.add_point(at((100, 50))[0], dxfattribs={"layer": "VALVULAS CERRADAS"})
        space.add_point(at((170, 100))[0], dxfattribs={"layer": "VALVULA DE AIRE"})
        space.add_point(at((60, 0))[0], dxfattribs={"layer": "VRP"})
        space.add_point(at((900, 900))[0], dxfattribs={"layer": "VALVULAS"})

    drawn(tmp_path, [[(8, 0), (100, 0)], *SQUARE[1:]], more)
    build = built(tmp_path, network=FLAT, rest=USE)
    assert (build.sources, build.hydrants, build.valves, build.prvs, build.length_m) == (1, 1, 2, 0, approx(500))
    assert (build.marks["device-without-data"], build.marks["device-far"]) == (1, 1)
    assert (150, 0) in pressures(build, tmp_path)
    assert network_of(build).links.always_closed.sum() == 1
    with pytest.raises(InputError, match=r"source at \[700000.00, 9700000.00\].*head"):
        built(tmp_path, source="")


def test_tanks_and_sources_from_a_layers_fields(tmp_path):
    drawn(tmp_path)
    fields = {"TIPO": ["Captación", "Tanque"], "NOMBRE": ["Río Blanco", "Alto"], "CARGA": [160, np.nan]}
    fields |= {"COTA": [0, 150], "DIAMETRO": [0, 9], "NIVEL_MAX": [0, 4]}
    layer(tmp_path / "e.gpkg", points((0, 0), (230, 100)), **fields)
    build = built(tmp_path, network=f'{FLAT}\ndevices = "e.gpkg"', source="", rest=USE)
    network = network_of(build)
    assert network.inp.rows("RESERVOIRS")[0].tokens == ("Rio_Blanco", "160")
    assert network.inp.rows("TANKS")[0].tokens == ("Alto", "150", "2", "0", "4", "9", "0")
    assert 52 < pressures(build, tmp_path)[200, 100] < 60
    named = built(tmp_path, network='devices = "e.gpkg"', source='[[network.sources]]\nname = "rio blanco"\nhead = 170')
    assert [line.tokens[1] for line in network_of(named).inp.rows("RESERVOIRS")] == ["170"]


def test_a_source_far_from_the_pipes(tmp_path):
    drawn(tmp_path, SQUARE[1:])
    assert built(tmp_path).length_m == approx(500)
    with pytest.raises(InputError, match=r"line 7: network.sources.at is 300 m .*\[700100.00, 9700000.00\]"):
        built(tmp_path, source=SOURCE.replace("700000,", "699800,", 1))


def test_islands_are_listed_with_their_customers(tmp_path, save):
    drawn(tmp_path, [*SQUARE, [(230, 0), (300, 0), (300, 40)]])
    rows = [f"{x},{y},{use}" for (x, y), use in zip(at((150, 5), (290, 5), (305, 30)), (1, 2, 4), strict=True)]
    save("\n".join(["x,y,consumo (l/s)", *rows]), "c.csv")
    build = built(tmp_path, network=FLAT, rest='[customers]\nbilling = "c.csv"')
    (island,) = build.islands
    assert (island.length_m, island.customers, island.use_lps, island.gap_m) == approx((110, 2, 6, 30))
    assert (build.length_m, build.use.total_lps) == approx((500, 7))
    assert "drawn-islands-left-out" in codes(build.findings)


def test_simplifying_keeps_the_demand_and_the_pressures(tmp_path):
    tail = [[(200, 100), (250, 100)], [(250, 100), (300, 100)], [(300, 100), (400, 100)], [(300, 100), (300, 120)]]
    drawn(tmp_path, SQUARE + tail)
    whole, simple = (built(tmp_path, network=f"{FLAT}\nsimplify = {flag}", rest=USE) for flag in ("false", "true"))
    assert (whole.pipes, simple.pipes, simple.loops) == (7, 3, 0)
    assert simple.marks == {"series": 2, "parallel": 1, "dead-end": 1}
    assert sum(by_place(simple, "lps").values()) == approx(10)
    before, after = pressures(whole, tmp_path), pressures(simple, tmp_path)
    assert after == approx({place: before[place] for place in after}, abs=0.03)
    assert before[100, 0] - before[200, 100] > 0.3


@pytest.mark.parametrize("fall", [0.05, -0.1])
def test_simplifying_keeps_a_high_or_a_low_point(tmp_path, fall):
    drawn(tmp_path, [[(0, 0), (100, 0)], [(100, 0), (200, 0)], [(200, 0), (300, 0)]])
    raster(tmp_path / "t.tif", lambda x, y: 120 - fall * np.abs(x - 700_200))
    assert built(tmp_path, network='terrain = "t.tif"\nsimplify = "series"', rest=USE).junctions == 3


LINE = [[(0, 0), (100, 0)], [(100, 0), (200, 0)], [(200, 0), (300, 0)]]


def with_layer(tmp_path, name, places, lines=LINE, **fields):
    drawn(tmp_path, lines)
    layer(tmp_path / f"{name}.shp", points(*places), **fields)
    return built(tmp_path, network=f'{FLAT}\ndevices = "{name}.shp"', rest=USE)


def test_a_break_pressure_tank_passes_only_what_is_used_below_it(tmp_path):
    build = with_layer(tmp_path, "tanques", [(150, 0)], NOMBRE=["CRP-1"], COTA_AGUA=[101.0])
    assert pressures(build, tmp_path)[100, 0] == approx(59, abs=1)
    run = epanet22.run(tmp_path / "m.inp")
    assert max(abs(flow[0]) for flow in run.flow.values()) == approx(10, abs=0.01)
    assert "break-tanks" in codes(build.findings)


def test_a_low_tank_that_swallows_water_is_named(tmp_path):
    build = with_layer(tmp_path, "tanques", [(300, 0)], NOMBRE=["Bajo"], COTA_AGUA=[110.0])
    told = {at.code: at for at in build.findings}
    assert told["water-swallowed"].elements == ("Bajo",)
    assert "source Bajo (water at 110.0 m)" in told["drawn-figures"].text("en")


def test_a_prv_with_a_way_round_it_is_named(tmp_path):
    bypassed = with_layer(tmp_path, "vrp", [(150, 0)], SQUARE, NOMBRE=["V1"], CONSIGNA=[40.0], UNIDAD=["psi"])
    assert [at.elements for at in bypassed.findings if at.code == "prv-bypassed"] == [("V1",)]
    assert network_of(bypassed).links.setting_m.max() == approx(40 * 0.70307, abs=0.01)
    working = codes(with_layer(tmp_path, "vrp", [(150, 0)], NOMBRE=["V1"], CONSIGNA=[2.5]).findings)
    assert ("prv-bypassed" in working, "setting-may-be-bar" in working) == (False, True)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("valvulas", {"ABIERTA": ["NO"]}),
        ("valvulas", {"ESTADO": ["Bueno"], "ESTADO_OPE": ["NC"]}),
        ("bombas", {"CAUDAL": [5.0], "ALTURA": [30.0], "ESTADO": ["Cerrada"]}),
    ],
)
def test_ways_to_say_that_a_device_is_closed(tmp_path, name, fields):
    pressures(with_layer(tmp_path, name, [(150, 0)], SQUARE, **fields), tmp_path)
    flows = epanet22.run(tmp_path / "m.inp").flow
    assert [flow[0] for link, flow in flows.items() if link in ("V1", "B1")] == [0]


def test_a_text_that_calls_an_open_valve_closed_is_told_of(tmp_path):
    def valve(space):
        space.add_circle(at((150, 0))[0], 1, dxfattribs={"layer": "VALVULAS"})
        space.add_circle(at((50, 0))[0], 1, dxfattribs={"layer": "VALVULAS"})
        space.add_text("CERRADA DE HIDALGO", dxfattribs={"height": 1, "insert": at((50, 3))[0]})
        for place in ((151, 3), (500, 500)):
            space.add_text("VALVULA CERRADA", dxfattribs={"height": 1, "insert": at(place)[0]})

    drawn(tmp_path, more=valve)
    (told,) = (own for own in built(tmp_path).findings if own.code == "closed-in-text")
    assert '"closed": 1.' in told.text("en")


def test_a_source_beside_a_main_is_not_joined_to_a_farther_dead_end(tmp_path):
    drawn(tmp_path, [[(-100, -3), (100, -3), (100, 50)], [(100, 50), (0, 50), (0, 20)]])
    build = built(tmp_path, network=FLAT, rest=USE)
    assert build.length_m == approx(200 + 53 + 130 + 3)
