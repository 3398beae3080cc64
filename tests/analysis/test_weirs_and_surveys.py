"""Weirs and surveys."""

import fluids
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import binomtest, t

from remanso._internal.formulas.sampling import proportion_confidence_interval, t_score
from remanso._internal.formulas.weirs import weir_flow_m3s


def test_puyos_weirs(answer):
    found = answer(
        "weir --width 0.39 --head 25cm --width 0.3 --head 0.3 --width 0.4 --head 0.28 --crest 1.2 --produced 297"
    )
    assert [at["flow_lps"] for at in found["weirs"]] == approx([89.16, 90.66, 108.75], abs=0.005)
    assert (found["balance"]["lost_lps"], found["balance"]["verdict"]) == (approx(8.43, abs=0.005), "within-error")


@given(st.floats(0.3, 3), st.floats(0.15, 0.7), st.floats(0.7, 2))
def test_a_weir_agrees_with_rehbocks_whole_formula(width, head, crest):
    assert weir_flow_m3s(width, head + 0.00125, crest) == approx(
        fluids.Q_weir_rectangular_full_Rehbock(head, crest, width), rel=0.001
    )


def test_puyos_sample(answer):
    assert answer("survey --population 26,674 --confidence 95% --error 0.10")["sample_size"] == 96
    assert answer("survey")["sample_size"] == 385


@given(st.integers(1, 500), st.floats(0, 1), st.sampled_from([0.9, 0.95, 0.99]))
def test_margins_agree_with_scipy(asked, share, confidence):
    expected = binomtest(round(asked * share), asked).proportion_ci(confidence, "wilson")
    assert proportion_confidence_interval(round(asked * share), asked, confidence, None) == approx(
        tuple(expected), abs=1e-9
    )


@pytest.mark.slow
@given(st.integers(1, 40) | st.integers(1, 1_000_000), st.floats(0.01, 0.9999))
def test_students_t_agrees_with_scipy(freedom, confidence):
    assert t_score(confidence, freedom) == approx(t.ppf((1 + confidence) / 2, freedom), rel=1e-5)


def test_answers_are_tallied_and_no_name_is_shown(answer, command, save):
    rows = [f"{at + 1};Ana Pérez {at % 2};{['Sí', 'si', 'SI ', 'No', ''][at % 5]};{2 + at % 4}" for at in range(40)]
    answers = save("Encuesta 2026\nN°;Nombre;¿Tiene agua todo el día?;Personas\n" + "\n".join(rows), "a.csv")
    water, people = answer("survey", answers)["questions"]
    assert [(at["text"], at["count"], at["percent"]) for at in water["answers"]] == [("Sí", 24, 75), ("No", 8, 25)]
    assert (people["mean"], people["mean_margin"]) == approx((3.5, t.ppf(0.975, 39) * (1.25 / 39) ** 0.5), abs=1e-4)
    assert "Pérez" not in "".join(map(str, command("survey", answers)))


def test_counts_that_are_already_tallied_and_a_whole_population(answer, save):
    counts = save("Pregunta,Respuesta,Cantidad\nPresión,Buena,30\n,Mala,10", "a.csv")
    (question,) = answer("survey --population 40", counts)["questions"]
    assert [(at["low_percent"], at["high_percent"]) for at in question["answers"]] == [(75, 75), (25, 25)]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("weir --width 0.4 --head -0.2 --crest 1", "--head"),
        ("weir --width 0.4 --head 25 --crest 1", "--head"),
        ("weir --width 0.4 --head 0.2", "--crest is missing"),
        ("weir --width 0.4 --width 0.3 --head 0.2 --head 0.1 --head 0.3 --crest 1", "--width is given 2 times"),
        ("survey --population 2.5", "whole number"),
        ("survey --confidence 100%", "--confidence"),
    ],
)
def test_impossible_input(refusal, line, said):
    assert said in refusal(line)


def test_a_question_with_several_answers_is_a_share_of_the_households(answer, save):
    counts = save("Pregunta,Respuesta,Cantidad\nPresión,Buena,60\n,Mala,40\nUsos,Beber,80\n,Riego,70", "a.csv")
    found = answer("survey", counts)
    assert (found["answered"], [at["percent"] for at in found["questions"][1]["answers"]]) == (100, [80, 70])


def test_a_question_that_only_some_were_asked_leaves_the_others_alone(answer, save):
    rows = "Agua,Sí,60\n,No,36\nPresión,Buena,50\n,Mala,45\nCalidad,Buena,50\n,Mala,44\nFalta,Mañana,40\n,Tarde,24"
    found = answer("survey", save(f"Pregunta,Respuesta,Cantidad\n{rows}", "a.csv"))
    assert [sum(own["percent"] for own in at["answers"]) for at in found["questions"]] == approx([100] * 4, abs=0.01)
