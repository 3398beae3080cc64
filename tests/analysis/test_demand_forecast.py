"""Forecasts and design codes, against Puyo's study (Estacio 2019) and Ecuador's code."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso._internal.formulas.growth import GrowthLaw, growth_rate_between_censuses, population_growth_factor
from remanso._internal.io.reference.design_code import load_design_code

PUYO = (
    "demand --population 26674 --year 2018 --design-year 2043 --lots 7704 --people-per-lot 4 "
    "--billed 191421m3 --days 30 --accounts 7149 --people-per-account 3.68 --final-allowance 220"
)
TOWN = "demand --year 2030 --design-year 2050 --allowance 200"


def test_puyos_population_and_flows(answer):
    found = answer(PUYO)
    first, last = found["years"][0], found["years"][-1]
    assert found["rate_percent"] == approx(0.5774, abs=5e-5)
    assert [at["population"] for at in found["projections"]] == [30_524, 30_803, 30_816, 30_816]
    assert (first["allowance_l_per_person_day"], last["allowance_l_per_person_day"]) == (approx(242.5, abs=0.05), 220)
    flows = [first[f"{name}_lps"] for name in ("mean", "peak_day", "peak_hour", "night")]
    assert flows == approx([74.88, 97.34, 164.73, 74.88 / 4], abs=0.005)
    assert last["mean_lps"] == approx(30_816 * 220 / 86_400, abs=0.001)
    over_peak_day = [at["today_lps"] / 97.34 for at in found["components"][:4]]
    assert over_peak_day == approx([1.2, 1.1, 1.05, 1.1], abs=1e-4)
    assert found["components"][4]["today_lps"] == approx(164.73 + 2 * 20, abs=0.005)


def test_puyos_censuses(answer):
    found = answer(f"{TOWN} --method exponencial --census 1990=15.563 --census 2001=25965 --census 2010:36,659")
    assert [at["rate_percent"] for at in found["census_rates"]] == approx([4.65, 3.83], abs=0.005)
    assert found["years"][0]["population"] == round(36_659 * (36_659 / 25_965) ** (20 / 9))


def test_arithmetic_growth_from_censuses_adds_the_same_people_each_year(answer):
    years = answer(f"{TOWN} --method arithmetic --census 2010=1000 --census 2020=1200")["years"]
    assert [years[at]["population"] for at in (0, 1, -1)] == [1400, 1420, 1800]


def test_growth_stops_when_the_lots_are_full(answer):
    years = answer(f"{TOWN} --population 1000 --rate 3% --saturation 1200")["years"]
    assert [years[at]["population"] for at in (5, 7, 20)] == [1162, 1200, 1200]


@pytest.mark.slow
@given(st.sampled_from(list(GrowthLaw)), st.integers(100, 10**6), st.floats(0.5, 3), st.integers(1, 40))
def test_a_rate_between_two_censuses_leads_from_one_to_the_other(law, first, times, years):
    assert population_growth_factor(
        law, growth_rate_between_censuses(law, first, first * times, years), years
    ) == approx(times)


def test_leaks_have_no_peak(answer):
    first, *_, last = answer(f"{TOWN} --population 43200 --rate 0% --losses 50% --final-losses 20%")["years"]
    assert (first["mean_lps"], first["peak_hour_lps"], first["night_lps"]) == approx((200, 320, 125))
    assert last["mean_lps"] == approx(125)


def test_zones_grow_at_their_own_rates_and_add_up(answer, save):
    zones = save("Zona;Población;Tasa (%);Dotación\nAlta;10.032;2;\nBaja;9.020;;150\nTotal;19.052;;", "z.csv")
    found = answer(f"{TOWN} --rate 1% --zones", zones)
    high, low = (zone["years"][-1] for zone in found["zones"])
    assert (high["population"], low["population"]) == (round(10_032 * 1.02**20), round(9_020 * 1.01**20))
    assert low["mean_lps"] == approx(9_020 * 1.01**20 * 150 / 86_400, abs=1e-3)
    assert found["years"][-1]["peak_hour_lps"] == approx(high["peak_hour_lps"] + low["peak_hour_lps"], abs=1e-3)


@pytest.mark.parametrize(
    ("thousands", "fires"),
    [(5, (1, 10)), (10, (1, 10)), (25, (2, 10)), (50, (2, 20)), (100, (2, 25)), (200, (3, 25)), (900, (3, 25))],
)
def test_ecuadors_fires(thousands, fires):
    code = load_design_code(None)
    assert (code.value("fires", 1000 * thousands), code.value("fire_lps", 1000 * thousands)) == fires


def test_ecuadors_allowances_and_limits():
    code = load_design_code(None)
    ranges = [
        [
            (rule.low, rule.high)
            for climate in ("cold", "temperate", "warm")
            if (rule := code.find_rule("allowance", people, climate))
        ]
        for people in (5_000, 50_000, 50_001)
    ]
    assert ranges == [
        [(120, 150), (130, 160), (170, 200)],
        [(180, 200), (190, 220), (200, 230)],
        [(200, None), (220, None), (230, None)],
    ]
    assert (code.find_rule("peak_hour").low, code.find_rule("peak_hour").high, code.find_rule("peak_day").high) == (
        2.0,
        2.3,
        1.5,
    )
    items = ("design_years", "min_pressure", "max_pressure", "fire_pressure", "min_velocity", "max_velocity")
    assert list(map(code.value, items)) == [15, 15, 60, 10, 0.3, 3]


def test_what_breaks_the_code_is_warned_of(answer):
    found = answer("demand --population 4000 --rate 1% --climate cálido --year 2030 --design-year 2040 --peak-hour 2.5")
    assert found["years"][0]["allowance_l_per_person_day"] == approx(185)
    assert {"period-short", "outside-code"} <= {at["code"] for at in found["findings"]}


@pytest.mark.parametrize("lang", ["es", "en"])
def test_the_codes_template_reads_back_as_the_shipped_one(command, tmp_path, lang):
    command("templates", "--out", tmp_path, "--lang", lang)
    own = load_design_code(tmp_path / {"es": "norma.csv", "en": "design-code.csv"}[lang])
    assert (own.rules, own.findings) == (load_design_code(None).rules, ())


def test_a_users_code_replaces_the_items_that_it_gives(answer, save):
    code = save("Item,Value\nName,Mine\nPeak hour factor,3\nFires at once,0", "code.csv")
    found = answer(f"{TOWN} --population 43200 --rate 0% --code", code)
    assert (found["code"], found["years"][0]["peak_hour_lps"], found["years"][0]["fire_lps"]) == ("Mine", 300, 0)
    assert "code-filled" in [at["code"] for at in found["findings"]]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("demand --population 900 --rate 1% --allowance 200 --design-year 2015", "must come after"),
        (f"{TOWN} --population -900 --rate 1%", "--population"),
        (f"{TOWN} --population 900 --rate 0.5", "share or a percentage"),
        (f"{TOWN} --population 900", "Say how the population grows"),
        (f"{TOWN} --population 900 --rate 1% --census 2000=5 --census 2010=9", "do not go together"),
        (f"{TOWN} --population 900 --census 2010=800", "two censuses"),
        (f"{TOWN} --population 900 --lots 100 --people-per-lot 4", "less than today's 900"),
        (f"{TOWN} --population 900 --rate 1% --peak-hour 1.1", "less than the peak day's"),
        (f"{TOWN} --population 900 --rate -8% --method arithmetic", "no town keeps up"),
        ("demand --population 900 --rate 1%", "Say what each person uses"),
        ("demand --population 900 --rate 1% --billed 5000m3", "needs --days"),
    ],
)
def test_impossible_input(refusal, line, said):
    assert said in refusal(line)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_table_and_a_chart(command, tmp_path, name, start):
    status, out, _ = command(*PUYO.split(), "--chart", tmp_path / name, "--lang", "es")
    assert (status, "30.816" in out, "164,73" in out) == (0, True, True)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_zones_with_no_saturation_share_what_is_left_of_the_towns(answer, save):
    zones = save("Zona;Población;Saturación\nCentro;5000;5200\nNorte;2000;\nSur;1000;", "z.csv")
    found = answer("demand --saturation 16000 --year 2026 --design-year 2041 --allowance 150 --zones", zones)
    assert [zone["years"][-1]["population"] for zone in found["zones"]] == [5200, 7200, 3600]
