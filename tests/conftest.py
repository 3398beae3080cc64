import json
import math
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import epanet22
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The workbench's are long, and would come last and leave the other workers idle."""
    items.sort(key=lambda item: "page" not in getattr(item, "fixturenames", ()))


@pytest.fixture(autouse=True)
def english_system(monkeypatch):
    monkeypatch.setenv("LC_ALL", "en_US.UTF-8")


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """The tests themselves already run on every core."""
    monkeypatch.setenv("REMANSO_CORES", "1")


@pytest.fixture(scope="session")
def corpus():
    folder = os.environ.get("REMANSO_CORPUS")
    if not folder:
        pytest.skip("REMANSO_CORPUS is not set")
    return Path(folder)


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def write(content, name="model.inp"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
        return path

    return write


@pytest.fixture
def no_documents(monkeypatch):
    from remanso._internal.common.standard_file_names import DOCUMENT_FILES

    monkeypatch.setattr(
        "remanso._internal.reporting.export._render_study_office_and_gis_files", lambda *_: [b""] * len(DOCUMENT_FILES)
    )


@pytest.fixture
def no_charts(monkeypatch, no_documents):
    monkeypatch.setattr("remanso._internal.reporting.figures.chart_rendering.ChartRenderer.render_svg", lambda *_: "")


@pytest.fixture
def short_search(monkeypatch):
    from remanso._internal.optimization import search_effort

    short = replace(
        search_effort._MEDIUM,
        closure_budgets=(0, 4, math.inf),
        screened=16,
        spare_pressure_levels=4,
        iterations=2,
        relocated_valves=1,
        least_load_cases=3,
    )
    monkeypatch.setattr(search_effort, "_EFFORTS", ((math.inf, short),))


@pytest.fixture
def quick(short_search, no_charts):
    """A short search, no charts and empty documents, for tests of something else."""


@pytest.fixture
def planned(quick, save, tmp_path):
    """Studies a model into the folder `out`, and returns the study with EPANET 2.2's runs of its two valid files."""
    import remanso

    def plan(text, min_pressure=15, **options):
        options = {"losses": "40%", "min_pressure": min_pressure} | options
        study = remanso.study(save(text), out=tmp_path / "out", **options)
        return study, *epanet22.assert_valid(tmp_path / "out", min_pressure)

    return plan


@pytest.fixture
def command(capsys):
    """Runs the command line, and returns its exit status, standard output and standard error."""
    from remanso._internal.cli import run

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return invoke


@pytest.fixture
def answer(command):
    """Runs a calculator, whose arguments are split as a shell would, and returns its JSON."""

    def ask(line, *more):
        status, out, err = command(*shlex.split(line), *more, "--json")
        assert status == 0, err
        return json.loads(out)

    return ask


@pytest.fixture
def refusal(command):
    """Runs a command that must be refused, and returns what it says."""

    def ask(line, *more):
        status, out, err = command(*shlex.split(line), *more)
        assert (status, out) == (2, ""), err
        return err

    return ask


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("REMANSO_BROWSER", "chromium"), "chromium-browser", "google-chrome", "msedge")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        if os.environ.get("CI"):
            pytest.fail("CI needs Chromium")
        pytest.skip("no Chromium on PATH; set REMANSO_BROWSER")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def page(browser, tmp_path):
    """The first page of a new workbench. A script's error, or a request to anywhere else, fails the test."""
    line = [
        sys.executable,
        "-m",
        "remanso",
        "serve",
        tmp_path / "mis estudios",
        "--port",
        "0",
        "--no-browser",
        "--json",
    ]
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=os.environ | {"PYTHONUTF8": "1"}) as server:
        try:
            said = b""
            while not said.rstrip().endswith(b"}"):
                said += server.stdout.readline() or pytest.fail("the workbench did not start")
            address, faults = json.loads(said)["address"], []
            assert address.startswith("http://127.0.0.1:")
            with browser.new_context(viewport={"width": 1366, "height": 700}) as context:
                context.set_default_timeout(120_000)
                context.route(lambda url: not url.startswith(address), lambda route: faults.append(route.request.url))
                opened = context.new_page()
                opened.on("pageerror", faults.append)
                opened.goto(address)
                yield opened
            assert faults == []
        finally:
            server.terminate()
