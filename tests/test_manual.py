"""The manual's examples run, its links lead somewhere, and it names all that is promised."""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import surface
from helpers import epanet22, sample_files
from helpers.networks import line

from docs.update_options import page_with_current_table
from remanso._internal.common.i18n import Translator
from remanso._internal.examples.town import make_example_town
from remanso._internal.examples.utility_files import make_example_town_input_files
from remanso._internal.io.monitor_file.reader import read_monitor_file
from remanso._internal.io.study_file.schema import StudyKeys
from remanso._internal.reporting.output_folder import write_output_files_atomically

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in sorted([*ROOT.glob("README*.md"), *ROOT.glob("docs/*.md")])}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
SPANISH_NAMES = {"mi-pueblo": "my-town", "modelo": "model", "calibrado": "calibrated", "estudio": "study"}
SPANISH_NAMES |= {"mi-plan": "my-plan", "lang es": "lang en"}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", TEXTS[page])


def commands(page):
    return [own for block in blocks(page, "sh") for own in block.splitlines() if own.startswith("remanso ")]


def steps(page):
    """A tutorial's files, its edits and its commands."""
    first, second = re.split(r"(?m)^## ", TEXTS[page])[1:3]
    return (
        re.findall(r"(?m)^\| `(.+?)` \|", first),
        re.findall(r"(?m)^\| `(.+?)` \| `(.+?)` \|", second),
        commands(page),
    )


@pytest.fixture
def examples(quick, tmp_path, monkeypatch):
    sample_files.lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("trunk.inp").write_text(line(tanks="Norte 10 2 0 4 15", more_pipes="P4 C Norte 300 150 130"), encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("example", [own for page in PAGES if "tutorial" not in page for own in commands(page)])
def test_a_command(examples, command, example):
    status, out, err = command(*shlex.split(example)[1:])
    assert status == 0, err
    assert re.search(r"\d", out)


@pytest.mark.slow
def test_the_python_examples(examples, capsys):
    for block in blocks("api.md", "python"):
        exec(block, {})
    assert "VRP-1" in capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_the_toml_examples(page, save):
    for block in blocks(page, "toml"):
        if page == "monitor.md":
            assert read_monitor_file(save(block, "monitor.toml")).keys.channels
        else:
            assert StudyKeys.model_validate(tomllib.loads(block), context=Path()).model_fields_set


@pytest.mark.slow
def test_the_tutorial(quick, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, edits, (demo, init, *others) = steps("tutorial.es.md")
    # The demo has a test of its own. Here its town is smaller.
    assert demo.startswith("remanso demo")
    write_output_files_atomically(
        Path("remanso-demo"), make_example_town_input_files(make_example_town(0.5), Translator("es"))
    )
    Path("mi-pueblo").mkdir()
    for name in names:
        shutil.copy(Path("remanso-demo", name), "mi-pueblo")
    assert command(*shlex.split(init)[1:])[0] == 0
    for old, new in edits:
        text = Path("mi-pueblo/study.toml").read_text(encoding="utf-8")
        assert text.count(old) == 1
        Path("mi-pueblo/study.toml").write_text(text.replace(old, new), encoding="utf-8")
    for example in others:
        status, _, err = command(*shlex.split(example)[1:])
        assert status == 0, err
    assert [
        path for path in re.findall(r"`([\w-]+/[\w.-]+)`", TEXTS["tutorial.es.md"]) if not Path(path).exists()
    ] == []
    before, after = epanet22.assert_valid(Path("estudio"))
    assert after.leakage < 0.9 * before.leakage
    assert json.loads(Path("mi-plan/results.json").read_bytes())["given_plan"]["is_valid"]


def test_both_tutorials_take_the_same_steps():
    names, edits, lines = steps("tutorial.es.md")
    lines = [re.sub("|".join(SPANISH_NAMES), lambda found: SPANISH_NAMES[found[0]], own) for own in lines]
    assert (names, edits, lines) == steps("tutorial.md")


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        path = PAGES[page].parent / (target or page)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings], target


@pytest.mark.parametrize("page", PAGES)
def test_the_python_files_that_a_page_names_exist(page):
    internal = ROOT / "src/remanso/_internal"
    folders = (ROOT, ROOT / "tests", internal, internal / "optimization")
    named = re.findall(r"(?<!\[)`([\w/]+\.py)`", TEXTS[page])
    assert [name for name in named if not any((folder / name).is_file() for folder in folders)] == []


def test_the_table_of_options_is_current():
    """If it is not, run `python docs/update_options.py`."""
    assert TEXTS["options.md"] == page_with_current_table()


def test_every_option_key_and_file_is_in_the_manual():
    words = set(re.findall(r"[\w-]+(?:\.[a-z]+)?", "".join(TEXTS.values()).replace("_", "-")))
    words |= {part for word in words for part in word.removeprefix("--").split(".")}
    kinds_of_name = ("command", "keys", "files", "environment", "values")
    promised = {name.rstrip(".") for place, name in surface.pinned() if place.startswith(kinds_of_name)}
    assert {name for name in promised if name[0] != "<" and name.replace("_", "-") not in words} == set()
