"""The text of a study file, with a comment on every key."""

from __future__ import annotations

import os
import textwrap
from collections import defaultdict
from pathlib import Path

from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.io.study_file.schema import FORMAT
from remanso._internal.io.study_file.toml_text import toml_value
from remanso._internal.io.study_file.value_types import TO_FILL
from remanso._internal.model_build.study_draft.file_inventory import InventoryItem
from remanso._internal.model_build.study_draft.key_guesses import Guesses

_WIDTH = 108
_MOST_SOURCES = 8


class Draft:
    def __init__(self, found: Guesses, name: str, folder: Path, say: Translator) -> None:
        self._found, self._folder, self._say = found, folder, say
        self._lines: list[str] = []
        self.to_do: list[str] = []
        """What the files do not say, in words."""
        self._comment("head")
        self._lines += [f"format = {FORMAT}", f"name = {toml_value(name)}", f"language = {toml_value(say.lang)}"]
        self._table("network")
        if found.chosen["model"]:
            self._key("model", self._files("model"))
        else:
            self._network()
            self._sources()
            self._customers()
        self._rest()
        self._lines.append("")
        self._comment("demand")
        self._lines += [
            "# [demand]",
            "# population = 10000",
            '# rate = "1.5%"',
            "# year = 2026",
            "# design_year = 2046",
        ]

    def to_bytes(self) -> bytes:
        return "\n".join([*self._lines, ""]).encode("utf-8")

    def _comment(self, key: str, /, **values: object) -> None:
        self._lines += [f"# {line}" for line in textwrap.wrap(self._say(f"draft.{key}", **values), _WIDTH)]

    def _table(self, name: str) -> None:
        self._lines += ["", f"[{name}]"]

    def _key(self, name: str, value: object, example: object = None, comment: str = "", **values: object) -> None:
        """With no value, the key is written as a comment with its example."""
        self._comment(comment or name, **values)
        self._lines.append(f"{name} = {toml_value(value)}" if value else f"# {name} = {toml_value(example)}")

    def _ask(self, key: str, /, **values: object) -> None:
        self.to_do.append(self._say(f"to-do.{key}", **values))

    def _files(self, role: str, with_layers: bool = True, columns: dict[str, str] | None = None) -> object:
        more = {"columns": columns} if columns else {}
        by_file = defaultdict[Path, list[InventoryItem]](list)
        for part in self._found.chosen[role]:
            by_file[part.path].append(part)
        entries: list[object] = []
        for path, parts in by_file.items():
            is_one_of_many = with_layers and parts[0].file and len(parts[0].file.layers) > 1
            own = {"layers": [part.name for part in parts]} | more if is_one_of_many else more
            entries.append({"file": self._relative(path), **own} if own else self._relative(path))
        return entries[0] if len(entries) == 1 else entries

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path, self._folder)).as_posix()
        except ValueError:
            # On Windows, another drive.
            return path.absolute().as_posix()

    def _network(self) -> None:
        found, pipes = self._found, self._found.chosen["pipes"]
        self._key("pipes", self._files("pipes", with_layers=False))
        if pipes[0].file and len(pipes[0].file.layers) > 1:
            others = tuple(
                at.name for at in pipes[0].file.layers if at.count(1) and at.name not in [p.name for p in pipes]
            )
            self._key("layers", [part.name for part in pipes], others=others)
        is_code = found.crs and found.crs.startswith(("EPSG:", "ESRI:"))
        self._key("crs", found.crs if is_code else None, "EPSG:32717", f"crs-{found.crs_from}", file=found.crs_file)
        if found.crs_from in ("zone", "other"):
            self._ask("datum")
        if found.needs_units:
            self._key("units", TO_FILL)
            self._ask("units")
        self._key("default_diameter", None if found.has_sizes else TO_FILL, "PVC 63 mm")
        if not found.has_sizes:
            self._ask("diameter")
        self._key("terrain", self._files("terrain"), "terreno.tif")
        if not found.chosen["terrain"] and not any(
            at.layer and at.layer.has_heights for at in pipes + found.chosen["devices"]
        ):
            self._ask("terrain")
        self._key("pipe_depth", None, "1.2 m")
        if any(part.path != pipes[0].path for part in found.chosen["devices"]):
            self._key("devices", self._files("devices"))
        if found.passed_over:
            self._ask("passed-over", files=tuple(map(self._relative, found.passed_over)))
        for name, example in (("tolerance", "1 m"), ("join_crossings", True), ("simplify", True)):
            self._key(name, None, example)

    def _sources(self) -> None:
        water = self._found.water
        is_fed, lacking = any(at.is_known for at in water), [at for at in water if not at.is_known]
        if not is_fed:
            self._ask("head" if lacking else "source")
        # A tank feeds the town, where a well or an intake only fills the tank.
        lacking.sort(key=lambda device: device.kind != "tank")
        for place, device in enumerate(lacking[:_MOST_SOURCES] or [None] * (not is_fed)):
            self._lines.append("")
            self._comment("source-other" if is_fed or place else "source" if device else "source-none")
            name = (device and device.name) or f"{self._say('draft.source-name')}{place + 1 if place else ''}"
            at = device.xy.round(2).tolist() if device else TO_FILL
            block = [
                "[[network.sources]]",
                f"name = {toml_value(name)}",
                f"at = {toml_value(at)}",
                f"head = {toml_value(TO_FILL)}",
            ]
            self._lines += [f"# {line}" if is_fed or place else line for line in block]

    def _customers(self) -> None:
        found = self._found
        self._table("customers")
        renamed = {ours: theirs for ours, theirs in found.join if ours.casefold() != theirs.casefold()}
        is_usable = found.join or (found.has_use and not found.chosen["billing"])
        locations = self._files("locations", columns=renamed)
        self._key("locations", locations if is_usable else None, locations or "clientes.shp")
        self._key("billing", self._files("billing"), "facturacion.xlsx")
        share = Phrase("draft.joined", {"share": 100 * found.joined_share}) if found.join else ""
        self._key("join_on", [ours for ours, _ in found.join], ["cuenta"], joined=share)
        if found.chosen["billing"] and locations and not found.join:
            self._ask("join")
        if found.needs_flow_units:
            self._key("flow_units", TO_FILL)
            self._ask("flow-units")
        if not found.has_use:
            self._key("total", None, "25 l/s")
            self._ask("use")

    def _rest(self) -> None:
        if measured := [role for role in ("inflow", "pressures", "loggers") if self._found.chosen[role]]:
            self._table("measurements")
            for role in measured:
                self._key(role, self._files(role))
        self._table("leaks")
        self._key("losses", None, "35%")
        self._table("limits")
        self._key("min_pressure", "15 m")
        self._key("max_pressure", "60 m")
        self._table("design")
        self._key("max_valves", 8)
        self._table("money")
        self._key("water_cost", None, 0.5)
