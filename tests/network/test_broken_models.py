"""Damaged, cut-off and oversize models."""

import json
import re
from dataclasses import replace

import pytest
from helpers.networks import codes, hillside, line, read
from hypothesis import given
from hypothesis import strategies as st

import remanso
from remanso._internal.calibration.baseline.leak_fit import simulate_existing_leaks_as_emitters
from remanso._internal.hydraulics.run_limits import refuse_overlong_simulation
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network.inp import size_limits
from remanso._internal.network.inp.document import SECTIONS

RULE = "RULE 1\nIF SYSTEM TIME > 2\nTHEN LINK P3 STATUS IS OPEN"
EVERYTHING = line(
    more_junctions="D 20 1 day\nH 60 0",
    more_reservoirs="W 50",
    tanks="T 92 2 0.5 5 10 0 vol NO",
    more_pipes="P4 A T 50 100 130 0.5 Open\nP5 H A 100 100 120 0 CV",
    pumps="B1 W H HEAD c SPEED 1",
    valves="V C D 100 PRV 30 0.2",
    demands="B 3 day",
    status="V 35",
    curves="c 10 55\nvol 0 0\nvol 5 250",
    controls="LINK P4 CLOSED IF NODE T ABOVE 4.5\nLINK V 25 AT CLOCKTIME 10 PM",
    rules="RULE 1\nIF TANK T LEVEL < 2\nAND SYSTEM TIME >= 8\nTHEN PIPE P4 STATUS IS OPEN\nPRIORITY 2",
    emitters="B 0.1",
    sources="R CONCEN 1",
    more_times="Hydraulic Timestep 1:00\nRule Timestep 0:06",
    more_options="Trials 40\nDemand Multiplier 1\nEmitter Exponent 0.5",
)
ODD_FIELDS = ["", "0", "-1", "nan", "inf", "1e308", "1e15", "1e-11", "1e-300", "1:2:3:4", '"a b"', "[", "x" * 300]


def refusal_of(text):
    with pytest.raises(remanso.InputError) as failure:
        simulate(read(text)[0])
    finding = failure.value.findings[0]
    assert finding.file == "model.inp"
    assert finding.text("es") != finding.text("en")
    return finding


@pytest.mark.slow
@given(chance=st.randoms(use_true_random=True))
def test_any_damage_ends_in_figures_or_a_refusal(chance, tmp_path_factory):
    pieces = re.split(r"(\s+)", EVERYTHING)
    for _ in range(chance.randint(1, 2)):
        pieces[chance.randrange(0, len(pieces), 2)] = chance.choice([*ODD_FIELDS, *chance.sample(pieces, 4)])
    model = tmp_path_factory.getbasetemp() / "damaged.inp"
    model.write_text("".join(pieces), encoding="utf-8")
    try:
        result = remanso.check(model).to_dict()
    except remanso.InputError as failure:
        assert "damaged.inp" in failure.text("es")
    else:
        assert "null" not in json.dumps(result["conditions"], allow_nan=False)


@pytest.mark.parametrize(
    ("changes", "code", "culprit"),
    [
        ({"more_options": "Trials " + "x" * 600}, "field-too-long", "Trials"),
        ({"more_options": "Trials 0.5"}, "bad-option", "Trials"),
        ({"more_options": "Viscosity nan"}, "not-a-number", "Viscosity"),
        ({"more_junctions": "D"}, "row-too-short", "D"),
        ({"more_junctions": "D 1e308"}, "number-too-large", "D"),
        ({"more_junctions": "D " + "1 " * 50}, "row-too-long", "D"),
        ({"more_pipes": "P4 A C 9 1e-300 130"}, "pipe-not-positive", "P4"),
        ({"rules": RULE + "\nPRIORITY"}, "row-too-short", "PRIORITY"),
        ({"rules": RULE.replace("SYSTEM TIME > 2", "NODE A PRESSURE IS OPEN")}, "not-a-number", "NODE A"),
        ({"sources": "R CONCEN"}, "row-too-short", "CONCEN"),
        ({"controls": "LINK P3 OPEN AT TIME 1:2:3:4"}, "bad-time", "LINK"),
        ({"controls": "LINK P3 OPEN AT TIME 2 HOURS daily"}, "bad-time", "LINK"),
        ({"controls": "LINK P3 OPEN AT TIME 600000"}, "time-too-large", "LINK"),
        ({"controls": "LINK P3 OPEN IF NODE C BELOW \N{MINUS SIGN}5"}, "not-a-number", "LINK"),
        ({"more_times": "Rule Timestep -1"}, "bad-time", "Rule"),
        ({"times": "Duration 24 00"}, "bad-time", "Duration"),
        ({"status": "P1 Open 25"}, "bad-status-row", "Open 25"),
        ({"emitters": "B -1"}, "negative-leak", "B -1"),
        ({"tanks": "T 95 2 0 5 9 0 v", "curves": "v 0 50\nv 5 10"}, "volume-curve", "v 0"),
        ({"tanks": "T 95 2 0 5 9 0 v", "curves": "v 1e-9 0\nv 5 10"}, "levels-off-curve", "T 95"),
        ({"times": "Duration 90000\nHydraulic Timestep 0:00:01"}, "period-too-long", "Duration"),
        ({"times": "Duration 800 days\nHydraulic 2\nPattern Time 2\nReport Time 2"}, "too-many-days", "Duration"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_epanet_would_misread_or_crash_on(changes, code, culprit):
    finding = refusal_of(line(**changes))
    assert finding.code == code
    assert culprit in line(**changes).splitlines()[finding.line - 1]


@pytest.mark.parametrize("times", ["Duration 24\nHydraulic Timestep 6 sec", "Duration 700 days\nRule Timestep 1 sec"])
def test_rules_that_would_be_tested_too_often(times):
    assert refusal_of(line(rules="\n".join([RULE] * 5), times=times)).code == "rule-step-too-short"


def test_leaks_that_pour_water_in_are_no_baseline():
    run = simulate(read(line(emitters="B 0.1"))[0])
    with pytest.raises(remanso.InputError, match="no pressure"):
        simulate_existing_leaks_as_emitters(replace(run, leak_m3s=-run.leak_m3s), None)


def test_a_cut_file_is_never_read_in_silence():
    whole = line()
    for length in range(1, whole.index("[END]") + 5, 3):
        try:
            log = read(whole[:length])[1]
        except remanso.InputError:
            continue
        assert length >= whole.index("LPS") + 3
        assert "no-end" in codes(log)


@pytest.mark.parametrize("last", ["[OPTIONS]\n", "[COORD", "A 500", "Pattern"])
def test_signs_of_a_cut(last):
    assert refusal_of(line()[: line().rindex(last) + len(last)]).code == "cut-short"


def test_an_export_that_stops_before_the_end_of_its_map():
    assert refusal_of(hillside().partition("N3_3 600")[0]).code == "cut-short"
    headings = "".join(f"[{name}]\n" for name in SECTIONS[:24])
    assert refusal_of(headings + line().partition("[COORDINATES]")[0]).code == "cut-short"


def test_a_file_that_only_lacks_its_end_is_read_with_a_warning():
    assert codes(read(line().replace("[END]", "").rstrip())[1]) == ["no-end"]
    assert codes(read(line() + "[EMITTERS]\nB 1\n")[1]) == ["sections-after-end"]


@pytest.mark.parametrize(
    "limit", ["LINES", "LINE_BYTES", "WORDS", "SECTIONS", "NODES", "LINKS", "PUMPS", "PATTERNS", "CURVES"]
)
def test_each_limit_on_size_is_named(limit, monkeypatch):
    monkeypatch.setattr(size_limits, f"MAX_{limit}", 0)
    assert re.search(r"more than 0 .* simplify", refusal_of(EVERYTHING).text("en"))


@pytest.mark.parametrize(("nodes", "hours", "fits"), [(12_500, 168, True), (125_000, 24, True), (125_000, 168, False)])
def test_the_size_of_a_city_is_judged_before_it_is_parsed(nodes, hours, fits):
    times = f"Duration {hours}\nHydraulic Timestep 0:15"
    data = line(more_junctions="N\n" * nodes, more_pipes="P\n" * (nodes * 6 // 5), times=times).encode()
    if fits:
        size_limits.refuse_oversized_inp_file(data, "model.inp")
        refuse_overlong_simulation(read(line(times=times, rules=RULE))[0])
    else:
        assert refusal_of(data).code == "period-too-long"
