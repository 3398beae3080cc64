"""This module writes the text of a drafted study file, with a comment on every key."""

from __future__ import annotations

import os
import textwrap
from collections import defaultdict
from pathlib import Path

from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.io.geo.devices import MapDevice
from remanso._internal.io.study_file.schema import FORMAT
from remanso._internal.io.study_file.toml_text import format_toml_value
from remanso._internal.io.study_file.value_types import UNFILLED_PLACEHOLDER
from remanso._internal.model_build.study_draft.file_inventory import InventoriedLayerOrSheet
from remanso._internal.model_build.study_draft.key_guesses import StudyFileGuesses

_COMMENT_WIDTH = 108
_MAX_SOURCES = 8
"""At most so many drawn sources and tanks get a block in which to fill in their head."""


class StudyFileDraft:
    """A draft is a study file written from guesses, with a list of what the user has still to supply.

    Args:
        guesses: What was guessed from the utility's files.
        name: The study's name.
        folder: The folder in which the study file will be saved. Paths are written relative to it.
        say: The translator for the comments.
    """

    def __init__(self, guesses: StudyFileGuesses, name: str, folder: Path, say: Translator) -> None:
        self._guesses = guesses
        self._folder = folder
        self._say = say
        self._lines: list[str] = []
        self.to_do: list[str] = []
        """The tasks that are left to the user, in words."""
        self._add_comment("head")
        self._lines += [
            f"format = {FORMAT}",
            f"name = {format_toml_value(name)}",
            f"language = {format_toml_value(say.lang)}",
        ]
        self._add_toml_table_heading("network")
        if guesses.chosen["model"]:
            self._add_toml_key_with_comment("model", self._toml_value_for_input_files("model"))
        else:
            self._add_network_keys()
            self._add_source_and_tank_blocks()
            self._add_customers_section()
        self._add_measurements_section()
        self._add_default_study_options()
        self._add_example_demand_section()

    def to_bytes(self) -> bytes:
        """Return the content of the study file."""
        return "\n".join([*self._lines, ""]).encode("utf-8")

    def _add_network_keys(self) -> None:
        """Add the keys of [network], and a to-do for missing diameters or terrain and for unused files."""
        guesses = self._guesses
        pipes = guesses.chosen["pipes"]
        self._add_pipe_file_and_layer_keys()
        self._add_coordinate_keys()

        self._add_toml_key_with_comment(
            "default_diameter", None if guesses.has_sizes else UNFILLED_PLACEHOLDER, "PVC 63 mm"
        )
        if not guesses.has_sizes:
            self._add_user_to_do("diameter")

        self._add_toml_key_with_comment("terrain", self._toml_value_for_input_files("terrain"), "terreno.tif")
        if not guesses.chosen["terrain"] and not _any_layer_has_elevations(pipes + guesses.chosen["devices"]):
            self._add_user_to_do("terrain")
        self._add_toml_key_with_comment("pipe_depth", None, "1.2 m")

        if any(item.path != pipes[0].path for item in guesses.chosen["devices"]):
            self._add_toml_key_with_comment("devices", self._toml_value_for_input_files("devices"))
        if guesses.unused_files:
            self._add_user_to_do("passed-over", files=tuple(map(self._relative_path, guesses.unused_files)))

        self._add_toml_key_with_comment("tolerance", None, "1 m")
        self._add_toml_key_with_comment("join_crossings", None, True)
        self._add_toml_key_with_comment("simplify", None, True)

    def _add_pipe_file_and_layer_keys(self) -> None:
        """Add the files of pipes and, if the first has several layers, the chosen ones."""
        pipes = self._guesses.chosen["pipes"]
        self._add_toml_key_with_comment("pipes", self._toml_value_for_input_files("pipes", with_layers=False))
        file = pipes[0].file
        if file and len(file.layers) > 1:
            names = [item.name for item in pipes]
            other_names = tuple(
                layer.name for layer in file.layers if layer.count_shapes(1) and layer.name not in names
            )
            self._add_toml_key_with_comment("layers", names, others=other_names)

    def _add_coordinate_keys(self) -> None:
        """Add the coordinate system, if it has a code, and ask for the drawing's unit if that could not be told."""
        guesses = self._guesses
        is_code = guesses.crs and guesses.crs.startswith(("EPSG:", "ESRI:"))
        crs = guesses.crs if is_code else None
        self._add_toml_key_with_comment(
            "crs", crs, "EPSG:32717", comment=f"crs-{guesses.crs_from}", file=guesses.crs_file
        )
        if guesses.crs_from in ("zone", "other"):
            self._add_user_to_do("datum")
        if guesses.needs_units:
            self._add_toml_key_with_comment("units", UNFILLED_PLACEHOLDER)
            self._add_user_to_do("units")

    def _add_source_and_tank_blocks(self) -> None:
        """Add a block for each drawn source or tank that lacks its figures.

        If nothing feeds the network yet, the first block is to be filled in. The rest are commented out.
        """
        drawn = self._guesses.sources_and_tanks
        is_fed = any(device.has_required_model_values for device in drawn)
        incomplete = [device for device in drawn if not device.has_required_model_values]
        if not is_fed and not incomplete:
            self._add_user_to_do("source")
            self._add_water_source_block(None, 1, "source-none", is_required=True)
            return
        if not is_fed:
            self._add_user_to_do("head")
        # Tanks go first: a tank feeds the town, whereas a well or an intake only fills the tank.
        incomplete.sort(key=lambda device: device.kind != "tank")
        for number, device in enumerate(incomplete[:_MAX_SOURCES], start=1):
            is_required = number == 1 and not is_fed
            self._add_water_source_block(device, number, "source" if is_required else "source-other", is_required)

    def _add_water_source_block(self, device: MapDevice | None, number: int, comment: str, is_required: bool) -> None:
        """Add the block for one source, commented out unless it is required. With no device, its place is blank."""
        self._lines.append("")
        self._add_comment(comment)
        if device and device.name:
            name = device.name
        else:
            name = self._say("draft.source-name")
            if number > 1:
                name += str(number)
        position = device.xy.round(2).tolist() if device else UNFILLED_PLACEHOLDER
        block = [
            "[[network.sources]]",
            f"name = {format_toml_value(name)}",
            f"at = {format_toml_value(position)}",
            f"head = {format_toml_value(UNFILLED_PLACEHOLDER)}",
        ]
        prefix = "" if is_required else "# "
        self._lines += [prefix + line for line in block]

    def _add_customers_section(self) -> None:
        """Add [customers], with the location and billing files and the columns that join them."""
        guesses = self._guesses
        self._add_toml_table_heading("customers")
        renamed_columns = {}
        for billing_header, location_header in guesses.join:
            if billing_header.casefold() != location_header.casefold():
                renamed_columns[billing_header] = location_header
        locations = self._toml_value_for_input_files("locations", columns=renamed_columns)
        locations_state_use = guesses.has_use and not guesses.chosen["billing"]
        are_usable = bool(guesses.join) or locations_state_use
        self._add_toml_key_with_comment("locations", locations if are_usable else None, locations or "clientes.shp")
        self._add_toml_key_with_comment("billing", self._toml_value_for_input_files("billing"), "facturacion.xlsx")

        joined = Phrase("draft.joined", {"share": 100 * guesses.joined_share}) if guesses.join else ""
        self._add_toml_key_with_comment(
            "join_on", [billing_header for billing_header, _ in guesses.join], ["cuenta"], joined=joined
        )
        if guesses.chosen["billing"] and locations and not guesses.join:
            self._add_user_to_do("join")
        if guesses.needs_flow_units:
            self._add_toml_key_with_comment("flow_units", UNFILLED_PLACEHOLDER)
            self._add_user_to_do("flow-units")
        if not guesses.has_use:
            self._add_toml_key_with_comment("total", None, "25 l/s")
            self._add_user_to_do("use")

    def _add_measurements_section(self) -> None:
        """Add [measurements], if any file of inflows, pressures or loggers was found."""
        roles = [role for role in ("inflow", "pressures", "loggers") if self._guesses.chosen[role]]
        if roles:
            self._add_toml_table_heading("measurements")
        for role in roles:
            self._add_toml_key_with_comment(role, self._toml_value_for_input_files(role))

    def _add_default_study_options(self) -> None:
        """Add [leaks], [limits], [design] and [money], with default values or commented-out examples."""
        self._add_toml_table_heading("leaks")
        self._add_toml_key_with_comment("losses", None, "35%")
        self._add_toml_table_heading("limits")
        self._add_toml_key_with_comment("min_pressure", "15 m")
        self._add_toml_key_with_comment("max_pressure", "60 m")
        self._add_toml_table_heading("design")
        self._add_toml_key_with_comment("max_valves", 8)
        self._add_toml_table_heading("money")
        self._add_toml_key_with_comment("water_cost", None, 0.5)

    def _add_example_demand_section(self) -> None:
        self._lines.append("")
        self._add_comment("demand")
        self._lines += [
            "# [demand]",
            "# population = 10000",
            '# rate = "1.5%"',
            "# year = 2026",
            "# design_year = 2046",
        ]

    def _add_comment(self, key: str, /, **values: object) -> None:
        """Add the translated text for a key as wrapped comment lines."""
        text = self._say(f"draft.{key}", **values)
        self._lines += [f"# {line}" for line in textwrap.wrap(text, _COMMENT_WIDTH)]

    def _add_toml_table_heading(self, name: str) -> None:
        self._lines += ["", f"[{name}]"]

    def _add_toml_key_with_comment(
        self, name: str, value: object, example: object = None, comment: str = "", **values: object
    ) -> None:
        """Add a key under its comment. A key with no value is commented out, and shows its example.

        `comment` is the comment's message key, if that differs from the name, and `values` fill its placeholders.
        """
        self._add_comment(comment or name, **values)
        if value:
            self._lines.append(f"{name} = {format_toml_value(value)}")
        else:
            self._lines.append(f"# {name} = {format_toml_value(example)}")

    def _add_user_to_do(self, key: str, /, **values: object) -> None:
        self.to_do.append(self._say(f"to-do.{key}", **values))

    def _toml_value_for_input_files(
        self, role: str, with_layers: bool = True, columns: dict[str, str] | None = None
    ) -> object:
        """Return the value that names a role's files: a single entry, or else a list of them.

        An entry is a path, or a table if it must also name layers or columns.
        """
        items_by_path = defaultdict[Path, list[InventoriedLayerOrSheet]](list)
        for item in self._guesses.chosen[role]:
            items_by_path[item.path].append(item)
        entries: list[object] = []
        for path, items in items_by_path.items():
            details: dict[str, object] = {}
            file = items[0].file
            if with_layers and file and len(file.layers) > 1:
                details["layers"] = [item.name for item in items]
            if columns:
                details["columns"] = columns
            relative_path = self._relative_path(path)
            entries.append({"file": relative_path, **details} if details else relative_path)
        return entries[0] if len(entries) == 1 else entries

    def _relative_path(self, path: Path) -> str:
        """Return a path relative to the study file's folder, or an absolute one if it is on another drive."""
        try:
            return Path(os.path.relpath(path, self._folder)).as_posix()
        except ValueError:
            # On Windows, there is no relative path to another drive.
            return path.absolute().as_posix()


def _any_layer_has_elevations(items: list[InventoriedLayerOrSheet]) -> bool:
    return any(item.layer and item.layer.has_elevations for item in items)
