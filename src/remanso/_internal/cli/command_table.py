"""The commands. Each names the function that carries it out, so that only the one that is run is imported."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.study.fields import CALCULATIONS, CALIBRATION, STUDY, UNCHARTED, Field, fields


@dataclass(frozen=True)
class Command:
    name: str
    function: str
    """In this package. It takes the screen, `as_json`, and the fields that were typed, by their keys."""
    fields: tuple[Field, ...]
    bound: tuple[str, ...] = ()
    """Goes before those."""


COMMANDS = (
    Command("serve", "serve.run_serve", fields("folder:folder? port:count no_browser:flag")),
    Command("demo", "demo.run_demo", fields("out:folder")),
    Command("init", "init.run_init", fields("folder:folder? out:folder")),
    Command("build", "build.run_build", fields("study:study! out:folder")),
    Command("calibrate", "calibrate.run_calibrate", fields("model:model! out:folder") + CALIBRATION),
    Command("study", "study.run_study", fields("models:model*! out:folder") + STUDY + fields("scheduler:address")),
    Command(
        "check", "check.run_check", fields("model:model! min_pressure:pressure max_pressure:pressure daily_curve:file")
    ),
    *(
        Command(name, "calculate.run_calculator", own + fields("chart:file" * (name not in UNCHARTED)), (name,))
        for name, own in CALCULATIONS.items()
    ),
    Command("modulate", "modulate.run_modulate", fields("log:log! min_pressure:pressure reliability:share")),
    Command("templates", "templates.run_templates", fields("out:folder")),
)
MONITOR_COMMANDS = (
    Command("demo", "monitor_demo.run_demo", fields("out:folder live:flag")),
    Command("run", "monitor.run_collector", fields("file:monitor! every:duration")),
    Command("import", "monitor.run_import", fields("file:monitor! logs:log*!")),
    Command("status", "monitor.run_status", fields("file:monitor!")),
    Command("ack", "monitor.run_acknowledge", fields("file:monitor! alarm:count! by:name note:text")),
    Command("export", "monitor.run_export", fields("file:monitor! out:folder days:count")),
    Command("replay", "monitor.run_replay", fields("logs:log*! config:file")),
)
