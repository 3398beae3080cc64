"""Quantities, price lists and catalogues."""

from dataclasses import replace

import pytest
from helpers.networks import codes
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso import InputError
from remanso._internal.analysis.economics.bill_of_quantities import prv_price
from remanso._internal.common import units
from remanso._internal.examples.templates import make_editable_reference_csvs
from remanso._internal.io.reference.daily_curve import load_daily_demand_curve
from remanso._internal.io.reference.pipe_sizes import load_pipe_sizes
from remanso._internal.io.reference.prices import load_prices
from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue

DEFAULT = load_prices(None)[0]


@pytest.mark.parametrize(
    ("given", "metres"),
    [
        ("15m", 15),
        ("21 psi", 14.764),
        ("1.5bar", 15.296),
        ("1,8 kg/cm2", 18),
        ("25mca", 25),
        ("25 m.c.a.", 25),
        ("2 KG/CM²", 20),
        ("15", 15),
        (15, 15),
        ("150 kPa", 15.296),
    ],
)
def test_pressures(given, metres):
    assert units.parse_pressure_m(given, "--x") == approx(metres, abs=1e-3)


@pytest.mark.parametrize("given", ["", "m", "15 l/s", "1.2.3", "nan", "1e999", "1,500 kPa", float("inf")])
def test_unreadable_pressures_name_the_option(given):
    with pytest.raises(InputError, match="--x"):
        units.parse_pressure_m(given, "--x")


@given(st.floats(0, 999), st.sampled_from(list(units.FLOW.to_si)), st.sampled_from(".,"), st.sampled_from(["", " "]))
def test_any_flow_reads_back(value, unit, mark, gap):
    typed = f"{value:.4f}".replace(".", mark) + gap + unit.upper()
    assert units.parse_quantity_to_si(typed, units.FLOW, "--flow") == approx(round(value, 4) * units.FLOW.to_si[unit])


@pytest.mark.slow
@given(st.text(max_size=12))
def test_any_text_is_a_quantity_or_a_clear_error(text):
    try:
        assert 0 <= units.parse_pressure_m(text, "--x") <= 1000
    except InputError as failure:
        assert failure.text("es").startswith("--x")


@pytest.mark.parametrize("lang", ["es", "en"])
def test_templates_read_back_as_the_shipped_data(lang, save):
    prices, valves, curve, sizes, _ = (
        save(content, name) for name, content in make_editable_reference_csvs(lang).items()
    )
    assert load_prices(prices)[0] == DEFAULT
    assert replace(load_pipe_sizes(sizes), source=None) == load_pipe_sizes(None)
    assert list(map(vars, load_valve_catalogue(valves))) == list(map(vars, load_valve_catalogue(None)))
    assert load_daily_demand_curve(curve).factors == approx(load_daily_demand_curve(None).factors)


def test_a_partial_price_list_says_what_was_filled_in(save):
    prices, log = load_prices(save("item,value\nwater,0.64\n", "p.csv"))
    assert prices == replace(DEFAULT, water=0.64)
    assert codes(log) == ["own-prices", "prices-filled"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("item;value\nchamber;1.934\n", "line 2.*ambiguous"),
        ("item,value\nchambre,5\n", "line 2.*Station chamber"),
        ("item,value\nwater,cheap\n", "line 2.*cheap"),
        ("item,value\nwater,0,5\n", "line 2.*more cells"),
        ("item,value\nwater,1\nwater,2\n", "line 3.*twice"),
        ("item,value\nformat,2\n", "newer format"),
        ("item,value\ncurrency,COP\nwater,2100\n", "COP.*dollars"),
        ("a,b\n1,2\n", "headers"),
        (b"PK\x03\x04", "workbook is damaged"),
    ],
)
def test_a_bad_price_list(save, content, words):
    with pytest.raises(InputError, match=rf"p\.csv.*{words}"):
        load_prices(save(content, "p.csv"))


def test_prices_of_sizes_that_the_list_lacks():
    assert [prv_price(DEFAULT, dn) for dn in (50, 125, 400)] == approx([1934, (3637 + 4866) / 2, 6368 * 400 / 250])


def test_a_misspelt_optional_column_is_not_dropped(save):
    with pytest.raises(InputError, match=r"line 1.*Rated flow \(l/s\)"):
        load_valve_catalogue(save("Model,DN (mm),Kv (m3/h),Rated flow\nX,50,40,9\n", "v.csv"))


def test_one_stray_byte_spoils_no_other_line(save):
    content = "Rubro;Valor\nValor del m³ ahorrado;0,7\n".encode() + b"# caf\xe9\n"
    assert load_prices(save(content, "p.csv"))[0].water == 0.7
