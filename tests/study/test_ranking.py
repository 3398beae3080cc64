"""Several models in one command."""

import io
import json
from contextlib import redirect_stdout

import pytest
from helpers import epanet22
from helpers.networks import hillside, line

import remanso
from remanso._internal.cli import run

pytestmark = pytest.mark.xdist_group("ranking")


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    texts = {
        "flat": line(junctions="A 84 5\nB 84 8\nC 84 6"),
        "small": line(junctions="A 70 1\nB 40 2\nC 20 2"),
        "hill": hillside(side=3),
        "large": line(),
    }
    folder = tmp_path_factory.mktemp("towns")
    for name, text in texts.items():
        (folder / f"{name}.inp").write_text(text, encoding="utf-8")
    return [folder / f"{name}.inp" for name in texts]


@pytest.fixture(scope="module")
def local(towns, tmp_path_factory):
    """The folder and the JSON of the command, run on two cores."""
    folder = tmp_path_factory.mktemp("local")
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as out:
        patch.setenv("REMANSO_CORES", "2")
        assert (
            run(["study", *map(str, towns), "--max-valves", "1", "--out", str(folder), "--json", "--lang", "en"]) == 0
        )
    return folder, json.loads(out.getvalue())


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.slow
def test_towns_are_ranked_by_payback_and_each_has_its_own_study(command, towns, local, tmp_path):
    folder, said = local
    ranked = said["towns"]
    assert said == json.loads((folder / "ranking.json").read_text(encoding="utf-8"))
    *years, never = [town["saving"]["payback_years"] for town in ranked]
    assert (years, never, ranked[-1]["name"]) == (sorted(years), None, "flat")
    for town in ranked:
        before, after = epanet22.assert_valid(folder / town["name"])
        assert town["saving"]["m3_per_day"] == pytest.approx(before.leakage - after.leakage, abs=0.05)
    command("study", towns[2], "--max-valves", 1, "--out", tmp_path / "alone")
    assert files_in(tmp_path / "alone") == files_in(folder / "hill")


@pytest.mark.slow
def test_a_broken_model_does_not_stop_the_others(no_charts, command, save, tmp_path):
    models = [save(line(), "north/red.inp"), save(line(), "south/red.inp"), save("", "empty.inp")]
    status, out, err = command("study", *models, "--max-valves", 1, "--out", tmp_path / "all", "--json")
    assert status == 2
    assert "empty.inp" in err
    assert len({town["name"] for town in json.loads(out)["towns"]}) == 2
    assert [refusal["name"] for refusal in json.loads(out)["refused"]] == ["empty"]
    assert len(list((tmp_path / "all").glob("*/report.html"))) == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_same_files(towns, local, tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, local_directory=tmp_path, **loopback) as cluster:
        remote = remanso.rank(towns, max_valves=1, out=tmp_path / "cluster", scheduler=cluster.scheduler_address)
    assert remote == remanso.rank(towns, max_valves=1)
    assert files_in(tmp_path / "cluster") == files_in(local[0])


@pytest.mark.slow
def test_each_study_keeps_its_own_language(quick, save, tmp_path, monkeypatch):
    monkeypatch.setenv("REMANSO_CORES", "1")
    save(line())
    studies = [save(f'language = "{lang}"\n[network]\nmodel = "model.inp"', f"{lang}.toml") for lang in ("es", "en")]
    remanso.rank(studies, max_valves=0, out=tmp_path / "out")
    for lang in ("es", "en"):
        assert json.loads((tmp_path / "out" / lang / "results.json").read_bytes())["lang"] == lang
    assert remanso.rank(studies[:1], max_valves=0).lang == "es"
