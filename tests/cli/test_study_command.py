"""The command line, the output folder and the Python API."""

import json
import os

import pytest
from helpers import epanet22
from helpers.networks import hillside, line

import remanso
from remanso._internal.examples.town import make_example_town

DOCUMENTS = ["report.html", "report.docx", "field-sheet.docx", "tables.xlsx", "plan.gpkg", "plan.dxf"]
FILES = sorted(["baseline.inp", "monitor.toml", "plan.csv", "proposal.inp", "results.json", *DOCUMENTS])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_json_is_all_that_is_printed_and_equals_the_file(quick, command, save, tmp_path):
    model = save(line())
    status, out, err = command("study", model, "--losses", "35%", "--out", tmp_path / "a" / "b", "--json")
    assert status == 0
    assert sorted(contents(tmp_path / "a" / "b")) == FILES
    assert json.loads(out) == json.loads((tmp_path / "a/b/results.json").read_text(encoding="utf-8"))
    assert json.loads(out)["format"] == 1
    assert "Searching" in err
    assert model.read_text(encoding="utf-8") == line()


@pytest.mark.slow
def test_the_same_input_gives_the_same_bytes(command, save, tmp_path):
    model = save(hillside(side=4))
    for name in ("one", "two"):
        command("study", model, "--out", tmp_path / name, "--max-valves", "2", "--max-closures", "1")
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


@pytest.mark.slow
def test_the_proposal_is_the_users_file_with_only_our_changes(quick, command, save, tmp_path):
    extras = {"labels": '10 10 "Tanque" ;rótulo', "vertices": "P2 900 80", "controls": "LINK P3 OPEN AT TIME 1"}
    text = line(emitters="A 0.5\nB 0.5  ;fuga\nC 0.5", **extras).replace("\n", "\r\n").encode("cp1252")
    command("study", save(text), "--out", tmp_path / "out", "--max-valves", "1")
    assert (tmp_path / "out/baseline.inp").read_bytes() == text
    before, after = text.split(b"\r\n"), (tmp_path / "out/proposal.inp").read_bytes().split(b"\r\n")
    assert [row for row in before if row not in after] == [b"P2 A B 800 200 130"]
    assert [row.split()[0] for row in after if row not in before] == [b"N-VRP-1", b"P2", b"VRP-1", b"N-VRP-1"]


@pytest.mark.slow
def test_new_ids_never_clash_with_the_users(quick, save, tmp_path):
    study = remanso.study(save(line().replace("P3", "VRP-1").replace("C ", "N-VRP-1 ")), max_valves=1, out=tmp_path)
    assert study.stations[0].id == "VRP-1_2"
    epanet22.assert_valid(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--losses 120%", "--losses: 120% is out of range"),
        ("--losses mucho", "not understood"),
        ("--min-pressure 50 --max-pressure 40", "must be above"),
        ("--max-valves -1", "out of range"),
        ("--max-valves two", "--max-valves takes a whole number"),
        ("--objective cheap", "net-benefit, leakage"),
        ("--lang fr", "es, en"),
        ("--loses 35%", "Did you mean --losses"),
        ("--prices nowhere.csv", "nowhere.csv: there is no such file"),
    ],
)
def test_bad_options_leave_nothing_behind(command, save, tmp_path, arguments, words):
    status, out, err = command("study", save(line()), "--out", tmp_path / "out", *arguments.split())
    assert (status, out) == (2, "")
    assert words in err
    assert [path.name for path in tmp_path.iterdir()] == ["model.inp"]


def test_errors_and_help_follow_the_language(command, monkeypatch):
    assert "falta.inp: el archivo no existe" in command("study", "falta.inp", "--lang=es")[2]
    monkeypatch.setenv("LC_ALL", "es_EC.UTF-8")
    status, out, _ = command("study", "--help")
    assert status == 0
    assert "Opciones:" in out
    assert "Usage" not in out
    assert "Comandos:" in command()[1]


def test_an_input_is_never_overwritten(command, save, tmp_path):
    status, _, err = command("study", save(line(), "baseline.inp"), "--out", tmp_path)
    assert status == 2
    assert "overwrite this input" in err


def test_templates_do_not_overwrite_edits(command, tmp_path):
    assert command("templates", "--out", tmp_path)[0] == 0
    (tmp_path / "prices.csv").write_text("item,value\nwater,1\n", encoding="utf-8")
    assert command("templates", "--out", tmp_path)[0] == 2


def test_markup_in_an_id_stays_text(command, save):
    assert "x[red]:smile:" in command("check", save(line().replace("A ", "x[red]:smile: ")))[1]


@pytest.mark.slow
def test_the_demo(quick, command, tmp_path):
    status, out, _ = command("demo", "--out", tmp_path / "demo", "--lang", "es")
    assert status == 0
    assert "El plan reduce las fugas" in out
    assert {*FILES, "study.toml", "red.dxf", "model.inp", "review.gpkg"} <= contents(tmp_path / "demo").keys()
    build, town = json.loads(contents(tmp_path / "demo")["results.json"])["build"], make_example_town()
    assert (build["loops"], len(build["islands"])) == (len(town.ends) - len(town.xy) + 1, 1)
    assert json.loads(contents(tmp_path / "demo")["results.json"])["calibration"]["pressures"]["after"]["rmse_m"] < 0.2
    assert build["use"]["total_lps"] == pytest.approx(town.billed_lps.sum(), rel=1e-3)
    before, after = epanet22.assert_valid(tmp_path / "demo")
    assert after.leakage < 0.8 * before.leakage
    page = contents(tmp_path / "demo")["report.html"].decode("utf-8")
    assert all(
        f'<section id="{name}">' in page for name in ("demand", "scenarios", "tanks", "mains", "weirs", "survey")
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["red.dxf", "model.inp", "study.toml"])
def test_the_demo_replaces_nobodys_files(command, save, tmp_path, name):
    save("my own", f"mine/{name}")
    status, _, err = command("demo", "--out", tmp_path / "mine")
    assert (status, name in err, contents(tmp_path / "mine")) == (2, True, {name: b"my own"})


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("", "Falta un comando"),
        ("stud", 'No existe el comando "stud". ¿Quiso decir study?'),
        ("study a.inp --max-valves 2.5", "--max-valves lleva un número entero"),
        ("study a.inp --demand-growth 1 --max-valves 1", "fracción o un porcentaje"),
        ("study a.inp --scheduler=", "--scheduler no tiene dirección"),
        ("balance --inflow 30 --billed 20 --mains 153", "153m o 153km"),
    ],
)
def test_a_slip_on_the_command_line_is_told_in_spanish(command, typed, said):
    status, _, err = command(*typed.split(), "--lang", "es")
    assert status == 2
    assert said in err


@pytest.mark.slow
def test_a_users_own_or_edited_file_is_kept_beside_the_one_that_replaces_it(quick, command, save, tmp_path):
    model, out = save(line()), save("my drawing", "out/plan.dxf").parent
    for valves in (1, 2):
        remanso.study(model, max_valves=valves, out=out)
    edited = save("my plan", "out/plan.csv")
    os.utime(edited, ns=((out / "results.json").stat().st_mtime_ns + 10**9,) * 2)
    save("{}", "out/calibration.json")
    os.utime(out / "calibration.json", ns=(edited.stat().st_mtime_ns + 10**9,) * 2)
    err = command("study", model, "--max-valves", 1, "--out", out)[2]
    assert ("plan.old1.csv" in err, "plan.old1.dxf" in err) == (True, False)
    kept = {name: content for name, content in contents(out).items() if ".old" in name}
    assert kept == {"plan.old1.dxf": b"my drawing", "plan.old1.csv": b"my plan"}
    assert ".old" not in "".join(command("init", tmp_path)[1:])


def test_a_discount_rate_typed_as_a_fraction_is_refused(refusal, save):
    prices = save("item,dn_mm,value\ndiscount_percent,,0.08", "prices.csv")
    assert "8%" in refusal("study", save(line()), "--prices", prices)


def test_options_that_need_a_missing_log_are_pointed_out(planned):
    study, *_ = planned(line(), max_valves=0, apparent_losses="20%", night_use="5%", loggers="none.csv")
    assert [at.elements for at in study.findings if at.code == "idle-without-log"] == [
        ("--apparent-losses", "--night-use"),
        ("--loggers",),
    ]


@pytest.mark.slow
def test_the_api_returns_typed_results_and_reports_progress(quick, save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seen = []
    study = remanso.study(save(line()), losses=0.35, progress=lambda stage, done: seen.append((stage, done)))
    assert isinstance(study, remanso.Study)
    assert study.baseline.leakage_m3_per_day - study.proposal.leakage_m3_per_day == study.saving.m3_per_day
    assert list(dict(seen)) == ["baseline", "plan", "prove", "control", "appraise"]
    assert [path.name for path in tmp_path.iterdir()] == ["model.inp"]
    assert (
        " ".join(dir(remanso))
        == "Build Calibration Check Finding InputError Ranking Study build calibrate check rank study"
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_wntr_model_gives_the_same_study_and_wntr_reads_the_result(quick, save, tmp_path):
    wntr = pytest.importorskip("wntr")
    path = save(hillside(side=4))
    model = wntr.network.WaterNetworkModel(str(path))
    given = model.to_dict()
    from_wntr, from_file = (
        remanso.study(source, losses="35%", max_valves=2, out=tmp_path / "out") for source in (model, path)
    )
    assert from_wntr.saving.m3_per_day == pytest.approx(from_file.saving.m3_per_day, rel=1e-4)
    assert model.to_dict() == given
    assert wntr.network.WaterNetworkModel(str(tmp_path / "out/proposal.inp")).prv_name_list == ["VRP-1", "VRP-2"]


def test_usual_slips_on_the_command_line_get_their_own_remedy(command, refusal, save, tmp_path):
    assert "as in 12l/s" in refusal("valve --flow 12 l/s --inlet 60m --outlet 30m")
    assert "2800 or 2.8." in refusal("valve --flow 12 --inlet 60m --outlet 30m --altitude 2.800m")
    assert str(save("", "town/study.toml")) in refusal("study", tmp_path / "town")
    assert "Path" not in command("study", "--help")[1]
