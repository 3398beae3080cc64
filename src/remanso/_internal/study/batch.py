"""This module runs many studies side by side, in local processes or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.processes import start_process_pool, usable_core_count
from remanso._internal.common.progress import ignore_progress
from remanso._internal.study.load_inputs import StudyInputs
from remanso._internal.study.pipeline import run_study
from remanso._internal.study.results.ranking import RankedTown, RefusedModel, summarise_town_for_ranking
from remanso._internal.study.results.study import Study

_CONNECT_SECONDS = 15
_LARGE_SHARE = 1.5
"""A town with this many times one core's share of the work would keep the others waiting, so it gets every core."""

JobOutcome = tuple[RankedTown | RefusedModel, dict[str, bytes]]
"""A town's row in the ranking, and its files by name."""


@dataclass(frozen=True, eq=False)
class BatchStudyJob:
    """A batch job is one town's study, ready to be sent to a worker."""

    folder: str
    inputs: StudyInputs
    render_files: Callable[[Study], dict[str, bytes]] | None
    """It runs in the worker, since a finished study is too large to send back. None if no files are wanted."""

    @property
    def link_count(self) -> int:
        """Return the size of the network, which stands for the work that it needs."""
        return len(self.inputs.network.links)


def run_studies_in_parallel(jobs: Sequence[BatchStudyJob], scheduler: str | None) -> Iterator[JobOutcome]:
    """Yield each job's outcome as it is finished. `scheduler` is a Dask address, or None for local processes."""
    largest_first = sorted(jobs, key=lambda job: -job.link_count)
    if scheduler is not None:
        return _run_studies_on_dask_cluster(largest_first, scheduler)
    core_count = usable_core_count()
    total_links = sum(job.link_count for job in jobs)
    large = [
        job for job in largest_first if core_count == 1 or job.link_count * core_count > _LARGE_SHARE * total_links
    ]
    return _run_studies_locally(large, largest_first[len(large) :], core_count)


def _run_one_batch_study(job: BatchStudyJob, core_count: int = 1) -> JobOutcome:
    try:
        study = run_study(job.inputs, ignore_progress, core_count)
    except InputError as failure:
        return RefusedModel(job.folder, failure.findings), {}
    return summarise_town_for_ranking(job.folder, study), job.render_files(study) if job.render_files else {}


def _run_studies_locally(
    one_at_a_time: list[BatchStudyJob], side_by_side: list[BatchStudyJob], core_count: int
) -> Iterator[JobOutcome]:
    """Yield the outcomes of the jobs run here, some in turn and the rest in a pool. Retry killed jobs alone."""
    for job in one_at_a_time:
        yield _run_one_batch_study(job, core_count)
    unfinished = list(side_by_side)
    yield from _run_studies_in_process_pool(unfinished, core_count)
    # A killed worker takes its pool with it. What was left is tried again one at a time, which needs less memory.
    for job in unfinished:
        yield from list(_run_studies_in_process_pool([job], 1)) or [_outcome_for_killed_worker(job)]


def _run_studies_in_process_pool(unfinished: list[BatchStudyJob], workers: int) -> Iterator[JobOutcome]:
    """Yield the outcome of each job that finishes, and take that job out of `unfinished`."""
    if not unfinished:
        return
    pool = start_process_pool(min(workers, len(unfinished)))
    try:
        futures = {}
        with suppress(BrokenExecutor):
            for job in unfinished:
                futures[pool.submit(_run_one_batch_study, job)] = job
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenExecutor):
                unfinished.remove(futures[future])
                yield future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _run_studies_on_dask_cluster(jobs: list[BatchStudyJob], scheduler: str) -> Iterator[JobOutcome]:
    try:
        import distributed
    except ImportError:
        raise InputError(error("dask-missing")) from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as failure:
        raise InputError(error("scheduler-unreachable", address=scheduler, reason=str(failure))) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(error("scheduler-idle", address=scheduler)) from None
        futures = {
            client.submit(_run_one_batch_study, job, pure=False, priority=-rank): job for rank, job in enumerate(jobs)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield _outcome_for_killed_worker(futures[future])


def _outcome_for_killed_worker(job: BatchStudyJob) -> JobOutcome:
    return RefusedModel(job.folder, (error("worker-killed", file=job.inputs.network.inp.name),)), {}
