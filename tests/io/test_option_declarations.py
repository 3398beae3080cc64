"""One declaration gives an option's flag, its key in the study file, its form field and its default."""

import pytest
import surface

from remanso._internal.common.i18n import LANGUAGES, Translator, load_translation_catalogue
from remanso._internal.io.options.declarations import STUDY_OPTIONS
from remanso._internal.io.options.declared_values import read_declared_option


def test_every_option_is_a_flag_a_key_and_a_keyword():
    promised = set(surface.current())
    for name, option in STUDY_OPTIONS.items():
        flag = "--" + name.replace("_", "-") + ("..." if option.is_repeated else "")
        assert ("command remanso study", flag) in promised
        assert (f"keys study.toml {option.table}", name) in promised
        assert ("python remanso.study", f"{name}=") in promised


@pytest.mark.parametrize("lang", LANGUAGES)
def test_every_option_is_worded_with_its_default(lang):
    for name, option in STUDY_OPTIONS.items():
        assert str(option.default or "") in option.help_text(name, "study", Translator(lang))
        assert option.form is None or f"label.{name}" in load_translation_catalogue(lang)


def test_no_two_options_take_the_same_place_in_a_form():
    places = [option.form for option in STUDY_OPTIONS.values() if option.form]
    assert len(places) == len(set(places))
    assert {place.form for place in places} == {"limits", "plan", "decided"}


@pytest.mark.parametrize(
    ("name", "typed", "expected"),
    [
        ("hydrant_pipe", None, 0.075),
        ("hydrant_pipe", "4 in", 0.1016),
        ("meter_accuracy", None, 0.03),
        ("margin", "1 bar", 10.197),
        ("margin", None, None),
        ("max_valves", None, 8),
        ("control", " Hourly", "hourly"),
        ("one_source", None, False),
    ],
)
def test_a_value_comes_in_si_or_as_its_default(name, typed, expected):
    assert read_declared_option({name: typed}, name) == pytest.approx(expected)
