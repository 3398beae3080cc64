"""This module runs a study that changes nothing, to show today's pressures and the data's problems."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from remanso._internal.common.progress import Progress
from remanso._internal.io.options.declarations import Control
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.options.site_constraints import RequestedWorks
from remanso._internal.study.load_inputs import load_study_inputs, read_study_request
from remanso._internal.study.pipeline import run_study
from remanso._internal.study.results.study import Study


def run_baseline_only_study(path: Path, *, progress: Progress) -> Study:
    """Run a study with no works allowed, whatever its file asks for, to show the network as it is today."""
    inputs = load_study_inputs(read_study_request(path, {}, None), progress)
    links = inputs.network.links
    existing_prvs = tuple(NamedElement(name, "") for name in links.select_ids(links.is_fixed_setting_prv))
    options = replace(
        inputs.options,
        max_valves=0,
        max_closures=0,
        valves=None,
        control=Control.FIXED,
        requested_works=RequestedWorks(no_valve=existing_prvs),
        dmas=None,
    )
    return run_study(replace(inputs, options=options), progress, 1)
