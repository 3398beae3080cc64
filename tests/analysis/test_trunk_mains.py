"""Trunk mains, against Puyo's field check, `fluids` and EPANET 2.2."""

import math

import fluids
import pytest
from helpers import epanet22
from helpers.networks import inp
from helpers.spreadsheets import table_bytes
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso import InputError
from remanso._internal.formulas.friction import colebrook_friction_factor, water_viscosity_m2s
from remanso._internal.io.supply.fittings import parse_total_minor_loss_coefficient

FIELD = (
    "main --flow 190.2 --length 7528.25 --diameter 469 --roughness 0.015mm --viscosity 1.244e-6 --fittings 2.02 "
    "--level 1028.69 --elevation 937.36"
)
HEADER = "Desde,Hasta,Longitud (m),Diámetro interior (mm),Rugosidad (mm),K,Cota (m),Nivel de agua (m),Caudal (l/s)"
ROWS = [
    ",Planta,,,,,1025,1028,",
    "Planta,A,4000,452.4,0.015,3,940,,",
    "A,Norte,1200,285,,2,980,984,60",
    "A,B,2000,285,0.07,,930,,",
    "B,Centro,500,200,,1.5,965,970,35",
    "B,Sur,900,150,,1,935,938,25",
]
PIPES = "1 Planta A 4000 452.4 0.015 3\n2 A Norte 1200 285 0.015 2\n3 A B 2000 285 0.07 0\n"
PIPES += "4 B Centro 500 200 0.07 1.5\n5 B Sur 900 150 0.07 1"
OPTIONS = "Units LPS\nHeadloss D-W\nAccuracy 0.000001"
EPANETS_WATER = "--viscosity 1.0219e-6"


@pytest.fixture
def table(save):
    return lambda *rows, header=HEADER: save("\n".join([header, *(rows or ROWS)]), "main.csv")


@given(st.floats(4000, 1e8), st.floats(0, 0.05))
def test_friction_agrees_with_fluids(reynolds, roughness):
    assert colebrook_friction_factor(roughness, 1.0, reynolds) == approx(
        fluids.Colebrook(reynolds, roughness * 3.7 / 3.71), rel=1e-7
    )
    assert colebrook_friction_factor(roughness, 1.0, reynolds) == approx(
        fluids.Colebrook(reynolds, roughness), rel=0.0013
    )


def test_laminar_flow_and_viscosity():
    assert colebrook_friction_factor(1e-4, 1.0, 900.0) == approx(fluids.friction_factor(900, 1e-4))
    assert [water_viscosity_m2s(at) for at in (5, 20, 30)] == approx([1.519e-6, 1.004e-6, 0.801e-6], rel=0.01)


def test_puyos_field_check(answer):
    found = answer(f"{FIELD} --pressure 96psi --outlet-flow 179.2")
    today, head, flow = found["reaches"][0]["today"], found["diagnosis"]["head"], found["diagnosis"]["flow"]
    assert (today["velocity_m_per_s"], today["friction_factor"]) == approx((1.101, 0.01401), abs=5e-5)
    assert (today["reynolds"], today["friction_loss_m"]) == (approx(415_076, abs=1), approx(13.90, abs=0.005))
    assert today["minor_loss_m"] == approx(0.125, abs=5e-4)
    assert (head["measured_loss_m"], head["verdict"]) == (approx(23.84, abs=0.005), "more")
    assert (flow["lost_lps"], flow["margin_lps"]) == approx((11, 0.03 * math.hypot(190.2, 179.2)), abs=1e-3)
    assert flow["verdict"] == "lost"
    assert answer(f"{FIELD} --outlet-flow 179.2 --meter-accuracy 5%")["diagnosis"]["flow"]["verdict"] == "within-error"


def test_many_readings_average_out_their_scatter_but_not_the_meters_error(answer, save):
    rows = [f"{190 + at % 3};{185 + at % 3 + at % 2};110" for at in range(40)] + ["1902;186;110"]
    readings = save("Caudal de entrada (l/s);Caudal de salida (l/s);Presión (psi)\n" + "\n".join(rows), "r.csv")
    found = answer(f"{FIELD} --readings", readings)
    flow = found["diagnosis"]["flow"]
    assert (flow["lost_lps"], flow["margin_lps"]) == approx((4.5, 0.03 * math.hypot(191, 186.5)), abs=0.02)
    assert (flow["verdict"], found["diagnosis"]["head"]["verdict"]) == ("within-error", "within-error")
    assert [at["line"] for at in found["findings"] if at["code"] == "reading-set-aside"] == [42]


@pytest.mark.parametrize(("size", "inner"), [(315, 285), (500, 452.4)])
def test_puyos_bores_and_roughness(answer, size, inner):
    (reach,) = answer(f"main --flow 50 --length 1km --diameter {size} --material PVC --pressure-class 1.25MPa")[
        "reaches"
    ]
    assert (reach["inner_mm"], reach["roughness_mm"]) == (inner, 0.0015)
    assert answer("main --flow 50 --length 1km --diameter 300 --material acero")["reaches"][0]["roughness_mm"] == 0.07


def test_fittings():
    names = (
        "gate; U-bend; straight tee; te lateral; unión; yee; branch wye; entrada; bell entry; entrada saliente; exit"
    )
    listed = [parse_total_minor_loss_coefficient(name, "") for name in names.split(";")]
    assert listed == [0.2, 2.2, 0.3, 1.8, 0.3, 0.3, 0.8, 0.5, 0.1, 0.9, 1.0]
    valves = [parse_total_minor_loss_coefficient(name, "") for name in ("mariposa", "ball valve", "globo", "diaphragm")]
    assert valves == [0.6, 0.1, 10, 4]
    assert parse_total_minor_loss_coefficient("3 uniones, 2 válvulas de compuerta; 1,5", "") == approx(2.8)


@given(st.text("0123456789,.;+ codute-", max_size=20))
def test_any_fittings_give_a_coefficient_or_a_message(text):
    try:
        assert parse_total_minor_loss_coefficient(text, "") >= 0
    except InputError as failure:
        assert "not understood" in failure.text("en")


def test_a_branched_main_agrees_with_epanet(answer, table, save):
    found = answer(f"main {EPANETS_WATER}", table())
    junctions = "A 0 0\nB 0 0\nNorte 0 60\nCentro 0 35\nSur 0 25"
    run = epanet22.run(save(inp(junctions=junctions, reservoirs="Planta 1028", pipes=PIPES, options=OPTIONS)))
    # EPANET has Swamee and Jain's formula, which is within 1% of Colebrook's here.
    for point in found["points"][1:]:
        assert 1028 - point["head_m"] == approx(1028 - run.pressure[point["name"]][0], rel=0.01)
    assert found["tanks"][2]["head_left_m"] == approx(run.pressure["Sur"][0] - 938, abs=0.2)


def test_with_no_valves_the_lowest_tank_takes_what_the_highest_needs(answer, table, save):
    found = answer(f"main {EPANETS_WATER}", table())
    pipes = PIPES.replace("0.015 2", "0.015 2 CV").replace("0.07 1.5", "0.07 1.5 CV")
    reservoirs = "Planta 1028\nNorte 984\nCentro 970\nSur 938"
    run = epanet22.run(save(inp(junctions="A 0 0\nB 0 0", reservoirs=reservoirs, pipes=pipes, options=OPTIONS)))
    assert [at["flow_with_no_valves_lps"] for at in found["tanks"]] == approx(
        [run.flow[at][0] for at in "245"], rel=0.01
    )
    rows = [*ROWS[:4], "B,Centro,500,200,,1.5,1005,1010,35", ROWS[5]]
    assert answer("main", table(*rows))["tanks"][1]["flow_with_no_valves_lps"] == 0


def test_a_model_gives_the_same_as_its_table(answer, table, save):
    tanks = "Norte 980 1 0 4 10 0\nCentro 965 1 0 5 10 0\nSur 935 1 0 3 10 0"
    model = inp(
        junctions="A 940 0\nB 930 0\nV 935 0\nZ1 950 20\nZ2 940 26.15385",
        reservoirs="Planta 1028",
        tanks=tanks,
        pipes=PIPES.replace("B Sur", "B V") + "\n6 Norte Z1 100 200 0.1\n7 Z1 Z2 100 200 0.1",
        valves="F V Sur 150 FCV 25 0",
        options=OPTIONS,
    )
    ours, theirs = answer("main --flow Centro=35", save(model)), answer("main", table())
    left = [{at["name"]: at["head_left_m"] for at in found["tanks"]} for found in (ours, theirs)]
    assert left[0] == approx(left[1], abs=0.001)


def test_puyos_flow_control_valve(answer):
    line = "main --flow 33.98 --length 0.1 --diameter 900 --roughness 0 --level 1029.27 --outlet-level 1000"
    valve = answer(f"{line} --elevation 980 --catalogue v-port")["tanks"][0]["stages"][0]["valve"]
    assert (valve["dn_mm"], valve["max_velocity_m_per_s"]) == (100, approx(4.33, abs=0.005))
    assert valve["max_opening_percent"] == approx(58 * 1.01, abs=0.5)


def test_a_valve_is_sized_for_the_design_year_too(answer, table):
    today, later = (answer(f"main {more}", table())["tanks"][0] for more in ("", "--growth 90%"))
    assert (later["design_flow_lps"], today["design_flow_lps"]) == (114, None)
    assert later["kv_m3h_bar"] == approx(114 * 3.6 / (later["design_head_left_m"] / 10.197) ** 0.5, abs=0.01)
    valve = later["stages"][0]["valve"]
    assert (valve["max_flow_lps"], valve["max_opening_percent"] <= 75, later["problems"]) == (114, True, [])


def test_a_profile_shows_its_summit_and_its_class(answer, table):
    rows = ["0+000;1000;1003;160;PVC;8;30", "0+500;900;;;;;", "1+000;998,5;;;;;", "1+500;950;955;;;;"]
    found = answer(
        "main",
        table(*rows, header="Abscisa;Cota;Nivel de agua;Diámetro;Material;Clase;Caudal").parent / "main.csv",
        "--flow",
        "30",
    )
    said = {at["code"]: at["elements"] for at in found["findings"]}
    assert (said["main-under-ground"], said["main-summits"], said["main-hollows"]) == (["1+000"], ["1+000"], ["0+500"])
    assert (found["reaches"][0]["max_static_pressure_m"], found["reaches"][0]["needed_class_bar"]) == (103, 12.5)
    assert "class-exceeded" in said


def test_a_break_pressure_tank_starts_the_head_again(answer, table):
    rows = [",S,,,,,1000,1002,", ",CRP,500,100,0.1,,920,921,", ",T,500,,,,850,853,5"]
    found = answer("main", table(*rows))
    assert [at["max_static_pressure_m"] for at in found["reaches"]] == [82, 71]
    assert found["tanks"][0]["head_left_m"] - found["tanks"][1]["head_left_m"] == approx(81 - 68)


def test_the_order_of_rows_and_the_kind_of_file_do_not_matter(answer, table, save):
    cells = [[float(at) if at[:1].isdigit() else at for at in row.split(",")] for row in (ROWS[0], *ROWS[:0:-1])]
    book = save(table_bytes([["Conducción"], HEADER.split(","), *cells], "xlsx"), "main.xlsx")
    left = [{at["name"]: at["head_left_m"] for at in answer("main", path)["tanks"]} for path in (table(), book)]
    assert left[0] == left[1]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({2: "A,Norte,1200,285,,2,1025,1030,60"}, "line 4: The outlet is above the inlet"),
        ({2: "A,Norte,1200,285,,2,980,984,-60"}, 'line 4: "-60" in column Caudal'),
        ({2: "A,Norte,1200,285,,2,980,984,"}, 'flow to "Norte" is not known'),
        ({2: "A,Norte,1200,285,,2,980,4,60"}, "above the sea"),
        ({3: "A,B,2000,285,0.07,,930,,40"}, "less than the 60.00 l/s beyond"),
        ({3: "Sur,B,2000,285,0.07,,930,,"}, "loop"),
        ({3: "AA,B,2000,285,0.07,,930,,"}, 'no row has the point "AA"'),
        ({5: "B,Norte,900,150,,1,935,938,25"}, "two rows end"),
        ({0: ",Planta,,,,,1025,,"}, "water level of the source"),
    ],
)
def test_an_impossible_table(refusal, table, change, said):
    assert said in refusal("main", table(*(change.get(place, row) for place, row in enumerate(ROWS))))


def test_too_much_flow_is_warned_of_and_gets_no_valve(answer, table):
    found = answer("main --flow Sur=150", table())
    assert (found["tanks"][2]["stages"], "tank-starved" in [at["code"] for at in found["findings"]]) == ([], True)


def test_a_models_multiplier_throttle_and_lowest_head_count_once(answer, save):
    model = inp(
        junctions="A 0 0\nB 0 0\nC 0 15",
        reservoirs="R 100 level",
        pipes="1 R A 500 200 0.1\n2 B C 500 200 0.1",
        valves="V A B 200 TCV 150 0",
        patterns="level 0.9 1.0",
        options=f"{OPTIONS}\nDemand Multiplier 2",
    )
    end = answer(f"main {EPANETS_WATER}", save(model))["points"][-1]
    run = epanet22.run(save(model.replace("Multiplier 2", "Multiplier 2.6")))
    assert (end["head_m"], end["static_head_m"]) == approx((run.pressure["C"][0], 100), abs=0.1)


def test_a_diameter_that_no_reach_takes_is_refused_and_a_ratio_is_a_class(answer, refusal, table):
    header = "Abscisa;Cota terreno;Cota proyecto;Nivel de agua;Diámetro;Material;Clase;Caudal"
    rows = ["0+000;1000;999;1003;160;PVC;RDE 21;10", "1+000;950;948;;;;;"]
    (reach,) = answer("main --flow 10", table(*rows, header=header))["reaches"]
    assert (reach["class_bar"], reach["max_static_pressure_m"]) == (12.5, 55)
    assert "reach that ends" in refusal("main --flow 10", table(rows[0], "1+000;950;948;;110;;;", header=header))


PROFILE = "Punto,Abscisa,Cota,Diámetro interior,Rugosidad,Nivel,Caudal"
OFFTAKE = ["Toma,0+000,1000,,,1001,", "A,0+100,995,185,0.0015,,45", "B,4+000,955,,,,", "T,5+000,940,,,942,20"]


@pytest.mark.parametrize(
    ("typed", "today", "design"),
    [
        ("", [45, 20], None),
        ("--flow 20", [45, 20], None),
        ("--flow 10", [35, 10], None),
        ("--design-flow 30", [45, 20], [55, 30]),
    ],
)
def test_a_blank_flow_is_the_one_before_and_offtakes_stay(answer, table, typed, today, design):
    reaches = answer(f"main {typed}", table(*OFFTAKE, header=PROFILE))["reaches"]
    assert [(at["length_m"], at["today"]["flow_lps"]) for at in reaches] == [(4000, today[0]), (1000, today[1])]
    assert [at["design"] and at["design"]["flow_lps"] for at in reaches] == (design or [None, None])


@pytest.mark.parametrize(
    ("header", "rows", "code"),
    [
        (PROFILE, ["Toma,0,1000,,,1001,", "T,4.25,958,185,0.1,962,20"], "reach-too-steep"),
        (f"{PROFILE},Longitud", ["Toma,0+000,1000,,,1001,,", "T,4+000,958,185,0.1,962,20,4"], "length-unlike-chainage"),
        (f"{PROFILE},Desde", [*(f"{row}," for row in OFFTAKE), "U,1+200,940,90,,942,5,A"], "branch-by-chainage"),
        (PROFILE, ["Toma,0,1000,,,1001,", "Loma,2000,990,150,0.1,,", "T,3000,900,,,903,10"], "main-free-flow-limited"),
    ],
)
def test_doubtful_lengths_and_a_hill_that_limits_the_flow_are_told(answer, table, header, rows, code):
    assert code in [at["code"] for at in answer("main", table(*rows, header=header))["findings"]]


@pytest.mark.parametrize(("bar", "told"), [(25, False), (40, True)])
def test_a_high_class_has_a_thick_wall_or_a_warning(answer, bar, told):
    found = answer(f"main --flow 15 --length 3km --diameter 160 --material PEAD --pressure-class {bar}bar")
    assert found["reaches"][0]["inner_mm"] == approx(160 * (1 - 2 / 7.4), abs=0.05)
    assert ("main-bore-thinner" in [at["code"] for at in found["findings"]]) == told
