"""A study that changes nothing, to show today's pressures and the data's problems."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from remanso._internal.common.progress import Progress
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.options.site_constraints import RequestedWorks
from remanso._internal.io.options.study_options import Control
from remanso._internal.study.batch import studied
from remanso._internal.study.load_inputs import commission, order_of
from remanso._internal.study.results.study import Study


def checked(path: Path, *, progress: Progress) -> Study:
    job = commission(order_of(path, {}, None), progress)
    links = job.network.links
    untouched = RequestedWorks(no_valve=tuple(NamedElement(name, "") for name in links.named(links.is_fixed_prv)))
    options = replace(
        job.options,
        max_valves=0,
        max_closures=0,
        valves=None,
        control=Control.FIXED,
        requested_works=untouched,
        dmas=None,
    )
    return studied(replace(job, options=options), progress, 1)
