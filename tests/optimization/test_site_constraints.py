"""Works that the engineer demands or forbids, and whole plans that they hand in."""

import string

import pytest
from helpers.networks import codes, hillside, line, works
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso._internal.common.i18n import Translator
from remanso._internal.io.options.element_lists import read_element_ids_from_option
from remanso._internal.io.plan_file import WorkKind, encode_plan_csv, read_works_from_plan_file

_IDS = st.text(string.ascii_letters + string.digits + "ñÁ=+-@_.", min_size=1, max_size=12)


@pytest.mark.slow
def test_forbidden_sites_and_closures_are_not_used(planned):
    valves, closures = works(planned(hillside(), max_valves=2)[0])
    sites = [link for link, _ in valves]
    study, *_ = planned(hillside(), max_valves=2, no_valve_at=sites, keep_open=",".join(closures))
    assert study.stations
    assert not {station.link for station in study.stations} & set(sites)
    assert not set(works(study)[1]) & set(closures)


@pytest.mark.slow
def test_demanded_works_are_kept_and_the_planner_adds_the_rest(planned):
    study, _, after = planned(hillside(), max_valves=2, valve_at="p0", close="P20")
    assert "P0" in {station.link for station in study.stations}
    assert len(study.stations) == 2
    assert after.flow["P20"] == approx(0, abs=1e-3)


@pytest.mark.slow
def test_a_demanded_valve_is_kept_though_it_does_not_pay(planned):
    study, *_ = planned(line(), valve_at="P1", water_cost=0.0005)
    assert works(study) == ([("P1", 15.0)], [])


@pytest.mark.slow
def test_an_existing_prv_can_be_left_alone(planned):
    text = line(
        more_junctions="V 70 0",
        pipes="P1 R V 500 250 130\nP2 A B 800 200 130\nP3 B C 900 150 130",
        valves="Old V A 200 PRV 28",
    )
    assert planned(text, max_valves=0)[0].resets
    assert not planned(text, max_valves=0, no_valve_at="Old")[0].resets


@pytest.mark.slow
def test_closing_a_valve_that_exists_costs_less(planned):
    plain, *_ = planned(hillside(), max_valves=2)
    gated, *_ = planned(hillside(), max_valves=2, gate_valves=works(plain)[1])
    assert not any(closure.valve_exists for closure in plain.closures)
    assert all(closure.valve_exists for closure in gated.closures if closure.link in works(plain)[1])
    assert "close_valve" in {item.item for item in gated.budget.lines}
    assert gated.saving.net_present_value > plain.saving.net_present_value


@pytest.mark.slow
@pytest.mark.parametrize("lang", ["es", "en"])
def test_a_studys_own_plan_comes_back_the_same(planned, save, tmp_path, lang):
    first, *_ = planned(hillside(), max_valves=2, lang=lang)
    again, *_ = planned(hillside(), plan=save((tmp_path / "out/plan.csv").read_bytes(), "mine.csv"))
    assert works(again) == works(first)
    assert again.given_plan.is_valid
    assert again.given_plan.saving.m3_per_day == approx(first.saving.m3_per_day)


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "is_valid"), [("40 m", True), ("8,5", False)])
def test_a_plan_is_judged_as_given_and_then_tuned(planned, save, setting, is_valid):
    study, *_ = planned(line(), plan=save(f"obra;tramo;consigna (m)\nVRP;P2;{setting}\n", "plan.csv"))
    assert works(study) == ([("P2", 15.0)], [])
    assert study.given_plan.is_valid == is_valid
    assert (study.given_plan.saving.m3_per_day < study.saving.m3_per_day) == is_valid
    assert ("given-plan-invalid" in codes(study.findings)) != is_valid


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--valve-at P22", 'no working link "P22". Correct the ID. The nearest are: P2'),
        ("--valve-at P2 --close P2", "contradict"),
        ("--valve-at P2 --no-valve-at P2", "contradict"),
        ("--valve-at P1,P2 --max-valves 1", "you demand 2"),
        ("--close P2", "these junctions are cut off: B, C"),
        ("--fire-flow 5l/s --hydrants R", "Name a junction"),
        ("--sectors 2 --sector-size 1km", "not both"),
    ],
)
def test_impossible_demands_are_refused(command, save, tmp_path, arguments, words):
    status, _, err = command("study", save(line()), "--out", tmp_path / "out", *arguments.split())
    assert status == 2
    assert words in " ".join(err.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("dig,P2,,", "not a kind of work"),
        ("prv,,,", "names no link"),
        ("prv,P9,,", "no working link"),
        ("prv,P2,C,", "not an end of link P2"),
        ("prv,P2,,high", "high"),
        ("reset,P2,,20", "cannot be reset"),
        ("format,2,,", "newer"),
    ],
)
def test_a_bad_row_of_a_plan_is_named(command, save, tmp_path, row, words):
    plan = save(f"work,link,from_node,setting_m\nprv,P1,,\n{row}\n", "mine.csv")
    status, _, err = command("study", save(line()), "--out", tmp_path / "out", "--plan", plan)
    assert status == 2
    assert "mine.csv, line 3" in err
    assert words in " ".join(err.split())


@pytest.mark.slow
@given(st.lists(st.tuples(_IDS, _IDS, _IDS, st.integers(0, 99_999)), max_size=5), st.sampled_from(["es", "en"]))
def test_any_plan_is_read_as_it_was_written(tmp_path_factory, valves, lang):
    rows = [(WorkKind.PRV, *names, centimetres / 100) for *names, centimetres in valves]
    path = tmp_path_factory.mktemp("plan") / "plan.csv"
    path.write_bytes(encode_plan_csv(rows, Translator(lang)))
    assert [
        (at.kind, at.link.id, at.upstream.id, at.beside.id, at.setting_m) for at in read_works_from_plan_file(path)
    ] == rows


def test_an_id_never_becomes_a_formula():
    written = encode_plan_csv([(WorkKind.CLOSE, "=1+1", "", "", None)], Translator("en")).decode("utf-8-sig")
    assert not any(cell.startswith("=") for cell in written.splitlines()[-1].split(","))


@pytest.mark.slow
@given(
    st.lists(st.from_regex(r"[PTñ]?[0-9]{1,4}", fullmatch=True), min_size=1, max_size=6),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from([[], ["ID"], ["Tramo"]]),
)
def test_a_file_of_ids_equals_the_typed_list(tmp_path_factory, ids, encoding, line_end, header):
    path = tmp_path_factory.mktemp("ids") / "ids.txt"
    path.write_bytes(line_end.join(header + ids).encode(encoding))
    for given_as in (path, ", ".join(ids), ids):
        assert [named.id for named in read_element_ids_from_option(given_as, "--close")] == ids
