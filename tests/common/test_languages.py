import re
import string
import tomllib
from pathlib import Path

import pytest

import remanso
from remanso._internal.common.i18n import Translator, load_translation_catalogue, system_language

SOURCE = Path(remanso.__file__).parent / "_internal"


def placeholders(text):
    return {(name, spec) for _, name, spec, _ in string.Formatter().parse(text) if name}


def test_every_message_exists_in_both_languages_with_the_same_values():
    english, spanish = load_translation_catalogue("en"), load_translation_catalogue("es")
    assert english.keys() == spanish.keys()
    assert [key for key in english if placeholders(english[key]) != placeholders(spanish[key])] == []


def test_no_message_hides_another():
    tables = [tomllib.loads(path.read_text(encoding="utf-8")) for path in (SOURCE / "locales/es").glob("*.toml")]
    assert sum(len(group) for table in tables for group in table.values()) == len(load_translation_catalogue("es"))


def test_every_finding_and_label_in_the_source_has_a_message():
    code = "".join(path.read_text(encoding="utf-8") for pattern in ("*.py", "*.html") for path in SOURCE.rglob(pattern))
    findings = re.findall(
        r'\b(?:error|warning|assumption|repair|note|repaired|fault)\(\s*(?:inp, [^"]+, )?"([a-z-]+)"', code
    )
    labels = re.findall(r"""\bsay\(\s*["']([a-z]+\.[\w-]+)["'][,)]""", code)
    assert len(findings) > 100
    assert {f"finding.{name}" for name in findings} | set(labels) <= load_translation_catalogue("es").keys()


def test_numbers_follow_the_language():
    assert Translator("es").number(13847.86, 1) == "13.847,9"
    assert Translator("en").number(13847.86, 1) == "13,847.9"
    assert Translator("en").number(-0.01, 1) == "0.0"


@pytest.mark.parametrize(
    ("name", "lang"), [("es_EC.UTF-8", "es"), ("Spanish_Ecuador.1252", "es"), ("Estonian_Estonia", "en"), ("C", "en")]
)
def test_the_systems_language(monkeypatch, name, lang):
    monkeypatch.setenv("LC_ALL", name)
    assert system_language() == lang
