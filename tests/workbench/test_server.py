"""The workbench's server: whom it answers, what it touches and what it keeps."""

import io
import mimetypes
import re
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path
from urllib.parse import urljoin

import pytest
from helpers.networks import line
from hypothesis import given
from hypothesis import strategies as st

import remanso
from remanso._internal.io.options.calculator_declarations import CALCULATOR_OPTIONS
from remanso._internal.io.reference.prices import load_prices
from remanso._internal.workbench.app import create_workbench_flask_app
from remanso._internal.workbench.jobs import StudyJobRegister
from remanso._internal.workbench.workspace import Workspace, safe_file_name

OWN = "http://127.0.0.1:8000"
STUDY = '# Mine.\n[network]\nmodel = "model.inp"\n\n[limits]\nmin_pressure = "15 m" # The code\'s.\n'
PACKAGES = Path(remanso.__file__).parent / "_internal"
# Each JavaScript module's file, by the address at which the workbench serves it.
MODULES = {f"/{path.relative_to(PACKAGES).as_posix()}": path for path in PACKAGES.rglob("*.js")}


@pytest.fixture
def ask(save, tmp_path):
    """Asks as the workbench's own page does. Its folder has one study, "town"."""
    save(line(), "bench/town/model.inp")
    save(STUDY, "bench/town/study.toml")
    client = create_workbench_flask_app(
        Workspace((tmp_path / "bench").resolve()), StudyJobRegister(), 8000, "en"
    ).test_client()

    def send(address, body=None, method=None, headers=None, **more):
        method = method or ("GET" if body is None and not more else "POST")
        headers = {"X-Remanso": "1"} if headers is None else headers
        return client.open(address, base_url=OWN, method=method, json=body, headers=headers, **more)

    return send


def change(ask, what, **body):
    return ask(f"/study/town/change/{what}", body).json


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example:8000", "X-Remanso": "1"},
        {"Host": "127.0.0.1:9000", "X-Remanso": "1"},
        {"Origin": "http://other.example", "X-Remanso": "1"},
        {"Origin": "http://127.0.0.1:9000", "X-Remanso": "1"},
        {"Origin": "null", "X-Remanso": "1"},
        {"Sec-Fetch-Site": "cross-site", "X-Remanso": "1"},
        {},
    ],
)
def test_other_hosts_and_origins_are_refused(ask, tmp_path, headers):
    assert ask("/study/town/change/text", {"text": ""}, headers=headers).status_code == 403
    assert ask("/", headers=headers).status_code == (403 if headers else 200)
    assert (tmp_path / "bench/town/study.toml").read_text(encoding="utf-8") == STUDY


@pytest.mark.parametrize("name", ["../../outside.inp", "..\\..\\outside.inp", "{tmp}/outside.inp"])
def test_a_study_may_not_name_a_file_outside(ask, save, tmp_path, name):
    save(line(), "outside.inp")
    state = change(ask, "text", text=f"[network]\nmodel = '{name.format(tmp=tmp_path)}'")
    assert "outside the workbench's folder" in state["problems"][0]["text"]
    assert ask("/study/town/job", {"onlyDiagnoses": False}).status_code == 422


def test_no_address_or_link_leads_outside(ask, save, tmp_path):
    save(STUDY, "study.toml")
    for address in ("/study/../", "/study/%2E%2E/", "/study/..%5C/", "/study/town/run/1/files/..%2F..%2Fstudy.toml"):
        assert ask(address).status_code == 404
    ask("/study/town/files/..%5C..%5Cescaped.txt", method="PUT", data=b"x")
    assert [path.parent.name for path in tmp_path.rglob("*escaped.txt")] == ["town"]
    try:
        (tmp_path / "bench/town/linked.csv").symlink_to(save("a,b\n1,2", "private.csv"))
    except OSError:
        pytest.skip("this account cannot make links")
    state = ask("/study/town/state", {"added": []}).json
    assert (state["parts"], "outside" in state["problems"][0]["text"]) == ([], True)
    assert ask("/study/town/files/linked.csv", method="PUT", data=b"x").status_code == 422


def test_modules_are_served_as_javascript_whatever_windows_has_registered(ask, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    expected_types = dict.fromkeys(MODULES, "text/javascript") | {"/workbench/static/workbench.css": "text/css"}
    assert {"/reporting/static/map.js", "/workbench/static/home.js"} <= expected_types.keys()
    for address, expected_type in expected_types.items():
        with ask(address) as response:
            assert (response.status_code, response.content_type) == (200, f"{expected_type}; charset=utf-8")
    assert ask("/workbench/static/missing.js").mimetype == "application/json"


def test_modules_import_only_each_other_and_in_no_cycle():
    imports = {}
    for address, path in MODULES.items():
        specifiers = re.findall(r'\bfrom "(.+)";', path.read_text(encoding="utf-8"))
        imports[address] = {urljoin(address, specifier) for specifier in specifiers}
    assert "/reporting/static/map.js" in imports["/workbench/static/plan.js"]
    assert set(TopologicalSorter(imports).static_order()) == MODULES.keys()


@given(st.text(max_size=300) | st.sampled_from(["..", "con.txt", "a/../b", "C:\\x", " . ", "~"]))
def test_any_name_becomes_a_plain_one(name):
    fit = safe_file_name(name)
    assert 0 < len(fit) < 120
    assert not set(fit) & set("/\\:\0")
    assert not fit.startswith((".", "~"))


def test_forms_keep_comments_and_every_earlier_version(ask, tmp_path):
    file = tmp_path / "bench/town/study.toml"
    change(ask, "settings", typed={"limits.min_pressure": "12,5", "design.max_valves": "3", "design.close": "P2; P3"})
    saved = tomllib.loads(text := file.read_text(encoding="utf-8"))
    assert (saved["limits"], saved["design"]) == ({"min_pressure": "12,5 m"}, {"max_valves": 3, "close": ["P2", "P3"]})
    assert "# Mine." in text
    assert "# The code's." in text
    state = change(ask, "text", text="not a study [")
    assert "line 1" in state["problems"][0]["text"]
    assert change(ask, "version", name=state["versions"][-1][0])["text"] == STUDY
    ask("/study/town/files/model.inp", method="PUT", data=b"another")
    kept = {path.read_text(encoding="utf-8") for path in file.with_name(".history").iterdir()}
    assert kept == {STUDY, text, "not a study [", line()}


def test_a_wrong_value_is_told_by_its_label(ask):
    (problem,) = change(ask, "settings", typed={"limits.min_pressure": "15 l/s"})["problems"]
    assert problem["key"] == "limits.min_pressure"
    assert "Minimum pressure" in problem["text"]


@pytest.mark.slow
def test_prices_become_a_list_that_the_command_line_reads(ask, quick, answer, tmp_path):
    change(ask, "prices", key="currency", typed="PEN")
    assert "abc" in change(ask, "prices", key="prv80", typed="abc")["problems"][0]["text"]
    assert change(ask, "settings", typed={"money.water_cost": "1,25"})["problems"] == []
    results = answer("study --max-valves 1 --out", tmp_path / "out", tmp_path / "bench/town/study.toml")
    assert results["currency"] == "PEN"
    assert results["saving"]["money_per_year"] == pytest.approx(1.25 * results["saving"]["m3_per_year"])


@pytest.mark.slow
def test_a_slip_in_one_price_loses_no_other(ask, tmp_path):
    for key, typed in (("currency", "COP"), ("chamber", "6.500.000"), ("discount_percent", "0,5 %"), ("years", "15")):
        assert change(ask, "prices", key=key, typed=typed)["problems"] == []
    for key, typed in (("overhead_percent", "0,12"), ("years", "500"), ("chamber", "25.000")):
        assert change(ask, "prices", key=key, typed=typed)["problems"]
    shown = {row["key"]: row["value"] for row in ask("/study/town/state", {"added": []}).json["prices"]}
    assert [shown[key] for key in ("currency", "chamber", "discount_percent")] == ["COP", "6500000", "0.5%"]
    (told,) = (at for at in load_prices(tmp_path / "bench/town/prices.csv")[1] if at.code == "prices-unconverted")
    assert "COP" in told.text("en")
    assert "2500" in change(ask, "settings", typed={"money.water_cost": "2.500"})["problems"][0]["text"]


def test_a_price_list_that_comes_is_used_and_one_that_is_not_is_never_replaced(ask, save):
    own = save("item,dn_mm,value\nchamber,,5000", "bench/town/prices.csv")
    assert 'prices = "prices 2.csv"' in change(ask, "prices", key="reset", typed="70")["text"]
    assert own.read_text(encoding="utf-8").endswith("5000")
    change(ask, "text", text=STUDY)
    state = ask("/study/town/state", {"added": ["prices.csv"]}).json
    assert (state["unreadable"], {row["key"]: row["value"] for row in state["prices"]}["chamber"]) == ([], "5000")


@pytest.mark.parametrize("lang", ["es", "en"])
def test_every_form_is_worded(ask, lang):
    assert ask(f"/study/town/state?lang={lang}", {"added": []}).status_code == 200
    for name, options in CALCULATOR_OPTIONS.items():
        page = ask(f"/calculators/{name}?lang={lang}").text
        assert all(f'name="{key}"' in page for key in options)


def test_calculators_give_the_published_answers(ask, quick):
    assert "566.7" in ask("/calculators/tank", data={"flow": "33,21", "population": "10032"}).json["html"]
    refused = ask("/calculators/valve", data={"flow": "5", "inlet": "20", "outlet": "30"})
    assert refused.status_code == 422
    assert "outlet" in refused.json["problems"][0]["text"].lower()
    answers = (io.BytesIO(b"Leak?\n" + b"<script>\nno\n" * 20), "answers.csv")
    page = ask("/calculators/survey", data={"answers": answers}).json["html"]
    assert ("&lt;script&gt;" in page, "<script>" in page) == (True, False)


def test_a_calculator_reads_no_file_by_its_name(ask, save):
    log = save("Time,Flow\n0,1\n1,2", "private.csv")
    assert "Choose the file" in ask("/calculators/balance", data={"inflow": str(log)}).json["problems"][0]["text"]


def test_a_file_that_comes_later_takes_a_free_role_or_is_called_unused(ask, save):
    save(
        "Fecha;Caudal (l/s)\n" + "".join(f"13/01/2025 {hour}:00;{20 + hour % 5}\n" for hour in range(24)),
        "bench/town/caudal.csv",
    )
    save(line(), "bench/town/second.inp")
    save("", "bench/town/empty.inp")
    state = ask("/study/town/state", {"added": ["caudal.csv", "second.inp", "empty.inp"]}).json
    assert tomllib.loads(state["text"])["measurements"] == {"inflow": "caudal.csv"}
    empty, unused = (at["text"] for at in state["unreadable"])
    assert ("empty.inp" in empty, "second.inp" in unused, "caudal.csv" in unused) == (True, True, False)


def test_a_new_key_stays_out_of_the_next_tables_comments(ask):
    change(ask, "text", text=f"{STUDY}\n# [demand]\n# rate = 1\n")
    text = change(ask, "settings", typed={"limits.margin": "2"})["text"].replace("# [", "[").replace("# rate", "rate")
    assert tomllib.loads(text)["limits"]["margin"] == "2 m"


def test_checking_the_data_changes_nothing_whatever_is_decided(quick, save):
    from remanso._internal.workbench.data_check import run_baseline_only_study

    save(line(pipes="P1 R A 500 250 130\nP3 B C 900 150 130", valves="V A B 200 PRV 50"))
    study = run_baseline_only_study(save(f'{STUDY}[design]\nvalve_at = "P1"', "study.toml"), progress=lambda *_: None)
    assert (study.stations, study.resets, study.closures) == ((), (), ())


def test_a_price_list_that_comes_with_the_model_is_used_and_its_fault_is_told(ask, save, tmp_path):
    (tmp_path / "bench/town/study.toml").rename(save("", "bench/town/.history/draft.toml").with_name("old.txt"))
    save("item,dn_mm,value\ncurrency,,COP\nchamber,,5000", "bench/town/lista.csv")
    (problem,) = ask("/study/town/state", {"added": []}).json["problems"]
    assert "lista.csv: the list is in COP but lacks" in problem["text"]
