"""A program that was written against a release keeps working. `surface.txt` lists what it may use."""

import pkgutil
import subprocess
import sys

import pytest
import surface
from helpers import sample_files, telemetry

import remanso


def test_nothing_that_was_promised_is_gone():
    assert set(surface.pinned()) - set(surface.current()) == set()


def test_nothing_is_promised_by_accident():
    """If it is meant, run `python tests/surface.py`. Otherwise start its name with an underscore."""
    assert set(surface.current()) - set(surface.pinned()) == set()
    assert [module.name for module in pkgutil.iter_modules(remanso.__path__) if not module.name.startswith("_")] == []
    assert [name for name in vars(remanso) if not name.startswith("_") and name not in remanso.__all__] == []


@pytest.mark.parametrize("name", ["catalogue", "readings", "zones", "daily-curve", "main", "survey", "valve-log"])
def test_a_calculators_json_is_its_pinned_result(answer, tmp_path, monkeypatch, name):
    sample_files.lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)
    line = sample_files.KINDS[f"{name}.csv"][1]
    promised = {key.partition("=")[0] for place, key in surface.pinned() if place == f"result {line.split()[0]}"}
    assert answer(line).keys() == promised


def test_the_json_of_the_commands_that_have_no_result_type(answer, save, tmp_path):
    at = telemetry.hours(20)
    log = save(telemetry.log(at, QD=telemetry.town_flow(at) + 9 * (at > 24 * 15)), "logs/q.csv")
    file = save(f'timezone = "UTC"\n{telemetry.district()}', "monitor.toml")
    for found in (answer("monitor replay", log), answer("monitor import", file, log)):
        assert found.keys() == {"format", "channels", "readings", "alarms", "findings"}
        assert found["readings"].keys() == {"new", "repeated", "changed", "rejected"}
    alarm = {"id", "channel", "kind", "start", "end", "acknowledged", "acknowledged_by", "note", "evidence", "text"}
    assert found["alarms"][0].keys() == answer("monitor ack", file, 1).keys() == alarm
    assert answer("monitor export", file, "--out", tmp_path / "out").keys() == {"files"}
    assert answer("templates --out", tmp_path / "out").keys() == {"files"}
    drafted = answer("init", save(sample_files.line(), "town/model.inp").parent)
    assert drafted.keys() == {"study", "found", "to_do"}
    assert drafted["found"][0].keys() == {"file", "layer", "role", "counts", "columns"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "spared"),
    [
        ("--help", "numpy"),
        *((sample_files.KINDS[at][1], "scipy matplotlib shapely") for at in ("inflow.csv", "survey.csv")),
    ],
)
def test_a_quick_command_loads_no_slow_library(tmp_path, line, spared):
    sample_files.lay_out(tmp_path)
    script = (
        f"import sys; from remanso._internal.cli import run; run({line.split()}); print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, cwd=tmp_path)
    loaded = done.stderr.decode(errors="replace").split()
    assert done.stdout
    assert "typer" in loaded
    assert set(spared.split()) & set(loaded) == set()
