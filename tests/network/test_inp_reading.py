"""Files as users save them."""

import codecs

import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import DAY, codes, hillside, inp, line, read
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso import InputError
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network.model import LinkStatus

ACCENTED = line().replace("B ", "Ñandú ").replace("[JUNCTIONS]", "[TITLE]\nRed de San José; presión\n[JUNCTIONS]")


def pressures(text):
    return simulate(read(text)[0]).pressure_m


@pytest.mark.parametrize(
    "data",
    [
        ACCENTED.encode("utf-8"),
        ACCENTED.encode("utf-8-sig"),
        ACCENTED.encode("utf-16"),
        codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be"),
        ACCENTED.encode("utf-16-le"),
        ACCENTED.encode("cp1252"),
        ACCENTED.encode("cp850"),
        ACCENTED.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        ACCENTED.replace("\n", "\r").encode("utf-8"),
        ACCENTED.encode("utf-8") + b"\0" * 500,
        ACCENTED.replace(" 8", "\N{NO-BREAK SPACE}8").encode("cp1252"),
    ],
    ids=range(11),
)
def test_encodings(data, save):
    network, _ = read(data)
    assert network.nodes.ids == ("A", "Ñandú", "C", "R")
    assert simulate(network).pressure_m == approx(pressures(line()))
    assert len(epanet22.run(save(network.inp.to_bytes())).pressure) == 4


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_clean_file_comes_back_byte_for_byte(encoding, newline):
    data = (ACCENTED + "notes after the end\n").replace("\n", newline).encode(encoding)
    assert read(data)[0].inp.to_bytes() == data


@pytest.mark.parametrize(
    ("untidy", "code"),
    [
        (line().replace("A 70 5", "A 70,0 5,0"), "decimal-commas"),
        (line(more_junctions="A 70 5"), "repeated-rows"),
        ("Exported on Monday\n" + line(), "text-before-sections"),
        (line(notes="anything at all"), "unknown-section"),
        (line().replace("[PIPES]", "[ Pipes ]"), "heading-spelling"),
        (line(more_coordinates="Gone 1 2"), "stale-rows"),
        (line(curves="c 5 1\nc 2 3"), "unused-curves"),
        (line(more_options="Hydraulics Use old.hyd"), "saved-hydraulics"),
        (line(more_options="Backflow Allowed Yes", leakage=""), "newer-keywords"),
        (line(controls="LINK P3 CLOSED AT TIME 2 DISABLED"), "newer-keywords"),
        (line(rules="RULE 1\nIF SYSTEM TIME > 2\nTHEN LINK P3 STATUS IS CLOSED\nDISABLED"), "newer-keywords"),
        (line(patterns="day " + " ".join(DAY.replace("day", "").split() * 2)), "long-lines"),
        (line().replace("A 70 5", "A 70 5 ;" + "x " * 900), "long-lines"),
        (line(status="P1 P3 Open"), "status-rows"),
        ("[PIPES]\nP3 B C 900 150 130\n" + line().replace("P3 B C 900 150 130", ""), "section-order"),
        (
            line(options="Units CMS\nPattern day", junctions="A 70 .005\nB 40 .008\nC 20 .006"),
            "cubic-metres-per-second",
        ),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_an_untidy_file_gives_the_clean_result_and_says_so(untidy, code, save):
    network, log = read(untidy)
    assert code in codes(log)
    mended, clean = epanet22.run(save(network.inp.to_bytes())), epanet22.run(save(line(), "clean.inp"))
    assert mended.pressure["C"] == approx(clean.pressure["C"])
    assert simulate(network).pressure_m[:, 2] == approx(clean.pressure["C"], abs=1e-3)


@pytest.mark.parametrize(
    ("given", "hour"), [("20 PM", 20), ("13:30 pm", 13.5), ("6:00 p. m.", 18), ("7am", 7), ("12 AM", 0)]
)
def test_clock_times(given, hour, save):
    network, _ = read(line(more_times=f"Start ClockTime {given}", controls=f"LINK P3 OPEN AT CLOCKTIME {given}"))
    assert network.times.clock_start_s == hour * 3600
    assert epanet22.run(save(network.inp.to_bytes())).warnings == set()


@pytest.mark.parametrize(("inline", "curve"), [("40 20", "c 20 40"), ("55 40 20 25 30 45", "c 0 55\nc 20 40\nc 30 25")])
def test_inline_pump_curves(inline, curve):
    pumped = {"pipes": "P2 A B 800 200 130\nP3 B C 900 150 130"}
    network, log = read(line(pumps=f"B1 R A {inline}", **pumped))
    assert "inline-pump-curves" in codes(log)
    assert simulate(network).pressure_m == approx(pressures(line(pumps="B1 R A HEAD c", curves=curve, **pumped)))


@pytest.mark.parametrize(
    ("text", "code", "culprit"),
    [
        (line().replace("B 40 8", "B 4O 8"), "not-a-number", "B 4O 8"),
        (line().replace("500 250", "1,500 250"), "ambiguous-number", "1,500"),
        (line(more_junctions="A 71 5"), "duplicate-id", "A 71 5"),
        (line(more_pipes="P4 C D 10 100 130"), "undefined-node", "P4"),
        (line(more_pipes="P4 C A 10"), "row-too-short", "P4"),
        (line(more_pipes="P4 C A 10 0 130"), "pipe-not-positive", "P4"),
        (line(reservoirs="R 100 tide"), "undefined-pattern", "tide"),
        (line(tanks="T 90 9 0 5 10"), "tank-levels", "T 90"),
        (line(valves="V B C 100 PCV 50"), "unknown-valve", "PCV"),
        (line(more_times="Start ClockTime 20 AM"), "bad-time", "20 AM"),
        (line(options="Units litres"), "unknown-units", "litres"),
        (line(options="Flow_Units LPS"), "other-dialect", "Flow_Units"),
        (line().replace("[PIPES]", "[PIPE]"), "misspelt-section", "[PIPE]"),
        (line(valves="V R A 100 PRV 20"), "epanet-rejects", "V R A"),
        (line(more_options="Velocity high"), "epanet-rejects", "Velocity"),
        (line(pumps="B1 R A HEAD c", curves="c 0 10\nc 5 20\nc 9 30\nc 12 40"), "epanet-rejects", "B1"),
        (line(rules="RULE 1\nIF TANK X LEVEL > 2\nTHEN LINK P3 STATUS IS OPEN"), "epanet-rejects", "TANK X"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_fault_is_named_with_its_line(text, code, culprit):
    with pytest.raises(InputError) as failure:
        simulate(read(text)[0])
    finding = failure.value.findings[0]
    assert (finding.code, finding.file) == (code, "model.inp")
    assert culprit in text.splitlines()[finding.line - 1]
    assert finding.text("es") != finding.text("en")


@pytest.mark.parametrize("data", [b"", b"\n \n", b"PK\x03\x04\0\0\x08", b"a,b\n1,2\n", b"[JUNCTIONS]\nA 1 1\n"])
def test_what_is_not_a_model(data):
    with pytest.raises(InputError, match=r"model\.inp"):
        read(data)


def test_status_overrides_a_setting_and_demands_replace_the_junctions_own(save):
    text = line(
        more_junctions="D 20 99", valves="V C D 100 PRV 50", status="V 25\nP3 Closed\nP3 Open", demands="D 1\nD 2 day"
    )
    network, _ = read(text)
    assert network.links.setting_m[-1] == 25
    assert network.links.status[2] == LinkStatus.OPEN
    assert network.base_demand_m3s[3] == approx(0.003)
    assert simulate(network).outflow_m3s[:, 3] * 1000 == approx(epanet22.run(save(text)).use["D"], rel=1e-4)


@pytest.mark.skipif(not epanet22.IS_2_2, reason="compares with EPANET 2.2 itself")
@pytest.mark.parametrize(
    "options",
    [
        "Units LPS\nPressure kPa",
        "Units LPS\nSpecific Gravity 0.9",
        "Units CMH\nPressure psi",
        "Units GPM\nPressure Meters",
        "Units GPM\nSpecific Gravity 0.9",
    ],
)
def test_settings_and_emitters_mean_what_they_mean_in_epanet_2_2(options, save):
    text = line(
        more_junctions="D 20 1",
        valves="V C D 100 PRV 20",
        emitters="B 0.05\nD 0.1",
        controls="LINK V 12 AT TIME 6",
        rules="RULE 1\nIF SYSTEM TIME >= 12\nTHEN VALVE V SETTING IS 16",
        options=options + "\nEmitter Exponent 0.8",
    )
    original, network = epanet22.run(save(text)), read(text)[0]
    ours, rewritten = simulate(network), epanet22.run(save(network.inp.to_bytes(), "ours.inp"))
    assert ours.pressure_m[:, 3] == approx(original.pressure["D"], rel=1e-4)
    assert ours.leakage_m3_per_day == approx(original.leakage, rel=1e-3)
    assert rewritten.leakage == approx(original.leakage, rel=1e-4)


def test_a_file_from_2_3_has_settings_in_its_pressure_unit_and_emitters_in_metres():
    network, _ = read(
        line(
            more_junctions="D 20 1",
            valves="V C D 100 PRV 2",
            emitters="D 0.1",
            more_options="Pressure Bar\nBackflow Allowed Yes",
        )
    )
    assert network.links.setting_m[-1] == approx(20.4, abs=0.01)
    assert network.nodes.emitter[3] == approx(1e-4)


@pytest.mark.parametrize("headloss", ["H-W", "D-W", "C-M"])
def test_units_give_the_same_network(headloss):
    litres, gallons = (simulate(read(hillside(units=units, headloss=headloss))[0]) for units in ("LPS", "GPM"))
    assert gallons.pressure_m == approx(litres.pressure_m, abs=2e-3)
    assert gallons.flow_m3s == approx(litres.flow_m3s, abs=2e-6)


@pytest.mark.slow
@given(st.randoms(use_true_random=False))
def test_spacing_case_and_comments_change_nothing(chance):
    lines = []
    for text in line().splitlines():
        text = text.lower() if text.startswith(("[", "Units", "Duration")) and chance.random() < 0.5 else text
        gap = chance.choice([" ", "\t", "   ", " \t "])
        lines += [chance.choice(["", " ", "\t"]) + gap.join(text.split()) + chance.choice(["", " ", " ;é", ";[x]"])]
        lines += chance.choice([[], [""], [";[PIPES]"]])
    network, clean = read(chance.choice(["\n", "\r\n"]).join(lines))[0], read(line())[0]
    assert network.nodes.ids == clean.nodes.ids
    assert np.array_equal(simulate(network).pressure_m, simulate(clean).pressure_m)


_FULL = line(
    tanks="T 80 2 0 5 10", more_pipes="P4 A T 50 100 130", emitters="B 0.1", controls="LINK P4 CLOSED IF NODE T ABOVE 4"
)


@pytest.mark.slow
@given(
    st.integers(0, len(_FULL)),
    st.integers(0, 40),
    st.one_of(st.binary(max_size=6), st.sampled_from([b"-1", b"1e999", b"nan", b'"', b"[", b"\n", b" 0 "])),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(start, length, junk):
    data = _FULL.encode()
    try:
        assert simulate(read(data[:start] + junk + data[start + length :])[0]).time_s[0] == 0
    except InputError as failure:
        assert "model.inp" in failure.text("es")


def test_a_file_with_no_units_is_in_gallons_and_says_so():
    network, log = read(inp(junctions="A 0 1", reservoirs="R 100", pipes="P R A 100 6 130"))
    assert "default-units" in codes(log)
    assert network.nodes.elevation_m[1] == approx(30.48)
