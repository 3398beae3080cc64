"""study.toml, and `remanso init`."""

import json

import pytest
from helpers.drawings import CRS, at, dxf, layer, moved, points, polylines, raster
from helpers.networks import hillside
from helpers.spreadsheets import table_bytes
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import remanso
from remanso import InputError
from remanso._internal.io.options.declarations import StudyOptions
from remanso._internal.io.study_file.reader import read_study_file
from remanso._internal.io.study_file.schema import list_study_file_key_paths

START = '[network]\npipes = "red.dxf"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (START + "pipe_dept = 1", "line 3: there is no key network.pipe_dept. Did you mean network.pipe_depth"),
        (START + "capas = []", "line 3: .*Did you mean network.layers"),
        (START + "[limit]\nmin_pressure = 1", "line 3: .*Did you mean limits"),
        (START + "max_valves = 3", r"line 3: .*design.max_valves: write it under \[design\]"),
        (START + 'language = "en"', "line 3: .*top of the file"),
        (START + "zzz = 3", "line 3: .*The keys here are: model, pipes"),
        (START + "[[network.sources]]\nhead = 1\n[[network.sources]]\nhaed = 2", "line 6: .*network.sources.head\\?$"),
        (START + "[[network.sources]]\nat = [1, 2]", "line 3: network.sources.head is missing"),
        (
            START + "[[network.sources]]\nhead = 1\nat = [1,5, 2,5]",
            "line 5: network.sources.at must be two coordinates",
        ),
        (START + "[[network.sources]]\nhead = '2.310 m'", "line 4: network.sources.head: .*ambiguous"),
        (START + "pipe_depth = '12 l/s'", "line 3: network.pipe_depth: .*not understood"),
        (START + "pipe_depth = 1.2 m", "line 3: this line is not understood: pipe_depth = 1.2 m"),
        (START + 'pipes = "b.dxf"', "line 3: this is given twice"),
        (START + 'crs = "UTM"', "line 3: network.crs: .*EPSG:32717"),
        (START + 'units = "?"', "line 3: network.units still says"),
        (START + 'terrain = "rde.dxf"', 'line 3: network.terrain names .*Did you mean "red.dxf"'),
        (START + 'terrain = { file = "red.dxf", layer = "a" }', "line 3: .*Did you mean network.terrain.layers"),
        (START + 'model = "red.dxf"', "line 2: network.pipes is for building"),
        (START + '[design]\nmax_valves = "4"', "line 4: design.max_valves must be a whole number"),
        (START + "[limits]\nmin_pressure = true", "line 4: limits.min_pressure must be a number"),
        (START + '[limits]\n\nmin_pressure = "alta"', "line 5: limits.min_pressure: .*not understood"),
        (START + '[design]\ncontrol = "smart"', "line 4: design.control: .*two-step"),
        ("format = 2\nnew = 1", "newer format"),
        ("", "names no network"),
    ],
)
def test_a_mistake_names_its_key_and_line(save, text, words):
    save("", "red.dxf")
    with pytest.raises(InputError, match=rf"study\.toml[,:].*{words}") as raised:
        remanso.study(save(text, "study.toml"))
    assert len(raised.value.findings) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_notepad_or_word(save, encoding):
    drawing = save("", "años/red.dxf")
    text = 'name = “Baños”\r\n[network]\r\npipes\N{NO-BREAK SPACE}= "años\\RED.dxf"  # "C:\\x\r\ncrs = 32717\r\n'
    keys = read_study_file(save(text.encode(encoding), "study.toml")).keys
    assert (keys.name, keys.network.crs) == ("Baños", CRS)
    assert keys.network.pipes[0].file.samefile(drawing)


VALUES = st.sampled_from(
    [
        "1",
        "-1.5",
        "nan",
        "true",
        '""',
        '"red.dxf"',
        '"\\u0000"',
        "[]",
        "[1, 2]",
        "[[1]]",
        "{}",
        "[{}]",
        "{ a = 1 }",
        "2026-01-01",
    ]
)


@pytest.mark.slow
@given(st.sampled_from(list_study_file_key_paths()), VALUES)
def test_any_value_of_any_key_is_read_or_refused_clearly(save, key, value):
    save("", "red.dxf")
    start = "" if key[:2] in (("network",), ("network", "pipes")) else 'network.pipes = "red.dxf"\n'
    try:
        assert read_study_file(save(f"{start}{'.'.join(key)} = {value}", "study.toml")).keys.network.pipes
    except InputError as failure:
        assert all("study.toml" in line for line in failure.text("es").splitlines())


def test_every_option_has_a_key():
    assert StudyOptions.__optional_keys__ <= {key[1] for key in list_study_file_key_paths() if len(key) == 2}


@pytest.mark.slow
def test_options_override_the_file_whose_language_and_paths_hold(quick, command, save, tmp_path):
    save(hillside(), "pueblo/m.inp")
    save("item,value\nwater,0.9\n", "pueblo/datos/p.csv")
    text = 'name = "<b>Alto</b>"\nlanguage = "es"\nnetwork.model = "m.inp"\nmoney.prices = "datos/p.csv"\n'
    study = save(text + "limits = { min_pressure = 20, max_pressure = 70 }\ndesign.max_valves = 3", "pueblo/study.toml")
    status, out, _ = command("study", study, "--out", tmp_path / "o", "--max-valves", 0, "--max-pressure", 80, "--json")
    result = json.loads(out)
    assert (status, result["name"], result["lang"], result["build"]) == (0, "<b>Alto</b>", "es", None)
    assert [result["settings"][key] for key in ("min_pressure_m", "max_pressure_m", "max_valves")] == [20, 80, 0]
    assert "<b>Alto" not in (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert "--max-pressure: 1.001" in command("study", study, "--max-pressure", 1001)[2]


@pytest.fixture
def folder(tmp_path, save):
    def draw(space):
        polylines(space, layer="Tubería 110")
        polylines(space, [[(0, 0), (0, 90)]], "Tubería proyectada")
        polylines(space, [[(110, 10), (190, 10)]], "ACERAS")
        space.add_circle(at((0, 0))[0], 5, dxfattribs={"layer": "Reservorio"})

    dxf(tmp_path / "plano.dxf", draw, units=1)
    homes = moved(points((150, -8), (205, 50), (150, 110)), "EPSG:4326")
    layer(
        tmp_path / "gps.gpkg",
        homes,
        "EPSG:4326",
        ID=[1, 2, 3],
        COD_CATAS=["0-7", "0-8", "1-7"],
        DUENO=["Ana Quispe"] * 3,
    )
    rows = [
        ["ID", "Clave", "Nombre", "Ene", "Feb", "Mar"],
        *([9, code, "Ana Quispe", 30, 30, 30] for code in ("00-07", "00-08", "01-07")),
    ]
    save(table_bytes(rows, "xlsx"), "comercial/2025.xlsx")
    save(b"AC1032", "viejo.dwg")
    return tmp_path


def test_init_drafts_a_study_that_builds_once_its_blank_is_filled(folder, command):
    status, out, err = command("init", folder)
    assert status == 0
    assert all(word in out for word in ("ACERAS", "COD_CATAS", "head", "datum"))
    assert "DXFOUT" in err
    text = (folder / "study.toml").read_text(encoding="utf-8")
    assert "Quispe" not in out + err + text
    assert "network.sources.head still says" in command("build", folder / "study.toml")[2]
    (folder / "study.toml").write_text(text.replace('"?"', '"160 m"'), encoding="utf-8")
    build = remanso.build(folder / "study.toml")
    assert (build.crs, build.length_m, build.use.total_lps, build.use.accounts_unplaced) == (
        CRS,
        approx(500),
        approx(3 / 86.4),
        0,
    )
    status, _, err = command("init", folder)
    assert (status, "has been edited" in err) == (2, True)


def test_every_commented_key_of_a_draft_is_a_real_one(folder, command):
    raster(folder / "terreno.tif")
    found = json.loads(command("init", folder, "--json", "--lang", "es")[1])
    assert {"pipes", "terrain", "billing", "locations", "devices"} == {part["role"] for part in found["found"]} - {None}
    lines = (folder / "study.toml").read_text(encoding="utf-8").replace('"?"', "160").splitlines()
    used = [
        line[2:] if line == "# [demand]" or (line[:2] == "# " and line.split()[2:3] == ["="]) else line
        for line in lines
    ]
    (folder / "study.toml").write_text("\n".join(used), encoding="utf-8")
    assert read_study_file(folder / "study.toml").keys.network.join_crossings


def test_init_takes_no_slopes_or_hydrants_for_terrain_and_names_what_it_passes_over(folder, command, save):
    for name in ("pendientes.tif", "terreno.tif"):
        raster(folder / name)
    save("CODIGO,ESTE,NORTE,COTA\nH1,700100,9700000,105", "hidrantes.csv")
    dxf(
        folder / "sur.dxf",
        lambda space: space.add_lwpolyline([(700200, 9700000), (700300, 9700000)], dxfattribs={"layer": "PVC 63"}),
    )
    assert "not used: hidrantes.csv, sur.dxf." in " ".join(json.loads(command("init", folder, "--json")[1])["to_do"])
    assert '\nterrain = "terreno.tif"' in (folder / "study.toml").read_text(encoding="utf-8")


def test_init_in_a_folder_with_no_pipes(command, tmp_path):
    status, _, err = command("init", tmp_path)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "no pipes were recognised" in err
