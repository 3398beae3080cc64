"""Rules of the code's layout that import-linter cannot state."""

import ast
import inspect
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import remanso

SOURCE = Path(remanso.__file__).parent / "_internal"
MODULES = {
    path.relative_to(SOURCE).as_posix(): ast.parse(path.read_text(encoding="utf-8")) for path in SOURCE.rglob("*.py")
}
STAGES = ("model_build", "calibration", "optimization", "analysis", "monitoring", "examples")


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for name, module in MODULES.items():
        for node in module.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(name)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_reports_take_only_types_and_constants_from_the_stages():
    stages = tuple(f"remanso._internal.{stage}." for stage in STAGES)
    imported = [
        (node.module, alias.name)
        for name, module in MODULES.items()
        if name.startswith("reporting/")
        for node in ast.walk(module)
        if isinstance(node, ast.ImportFrom) and f"{node.module}.".startswith(stages)
        for alias in node.names
    ]
    assert imported
    values = {name: getattr(import_module(module), name) for module, name in imported}
    assert [name for name, value in values.items() if inspect.isfunction(value) or inspect.ismodule(value)] == []
