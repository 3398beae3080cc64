"""Runs many studies side by side, in local processes or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.processes import cores, process_pool
from remanso._internal.common.progress import Progress, silent
from remanso._internal.study import pipeline
from remanso._internal.study.calibration_stage import measure
from remanso._internal.study.load_inputs import Commission
from remanso._internal.study.results.ranking import RankedTown, Refusal, town_of
from remanso._internal.study.results.study import Study, summarise

_CONNECT_SECONDS = 15

Answer = tuple[RankedTown | Refusal, dict[str, bytes]]


@dataclass(frozen=True, eq=False)
class BatchJob:
    folder: str
    commission: Commission
    render_files: Callable[[Study], dict[str, bytes]] | None
    """It runs in the worker, since a finished study is too large to send back. None if no files are wanted."""

    @property
    def size(self) -> int:
        return len(self.commission.network.links)


def studied(job: Commission, progress: Progress, own_cores: int) -> Study:
    measured = measure(job.network, job.logs, job.options, True, progress) if job.logs else None
    log = job.option_log + job.model_log
    analysis = pipeline.analyse(job.network, job.options, log, progress, own_cores, job.sections, measured)
    return summarise(analysis, job.name, job.lang, job.assembly, measured, job.crs)


def carry_out(job: BatchJob, own_cores: int = 1) -> Answer:
    try:
        study = studied(job.commission, silent, own_cores)
    except InputError as failure:
        return Refusal(job.folder, failure.findings), {}
    return town_of(job.folder, study), job.render_files(study) if job.render_files else {}


def answers(jobs: Sequence[BatchJob], scheduler: str | None) -> Iterator[Answer]:
    """As they are finished."""
    largest_first = sorted(jobs, key=lambda job: -job.size)
    if scheduler is not None:
        return _on_cluster(largest_first, scheduler)
    total, available = sum(job.size for job in jobs), cores()
    # A town that is more than one core's share of the work would keep the others waiting, so it gets them all.
    alone = [job for job in largest_first if available == 1 or job.size * available > 1.5 * total]
    return _locally(alone, largest_first[len(alone) :], available)


def _locally(alone: list[BatchJob], together: list[BatchJob], available: int) -> Iterator[Answer]:
    yield from (carry_out(job, available) for job in alone)
    left = list(together)
    yield from _in_pool(left, available)
    # A killed worker takes its pool with it. What was left is tried again one at a time, which needs less memory.
    for job in left:
        yield from list(_in_pool([job], 1)) or [_lost(job)]


def _in_pool(left: list[BatchJob], workers: int) -> Iterator[Answer]:
    """Takes from `left` the jobs that are finished."""
    if not left:
        return
    pool = process_pool(min(workers, len(left)))
    try:
        sent = {}
        with suppress(BrokenExecutor):
            for job in left:
                sent[pool.submit(carry_out, job)] = job
        for done in as_completed(sent):
            if not isinstance(done.exception(), BrokenExecutor):
                left.remove(sent[done])
                yield done.result()
    finally:
        pool.shutdown(kill_workers=True)


def _lost(job: BatchJob) -> Answer:
    return Refusal(job.folder, (error("worker-killed", file=job.commission.network.inp.name),)), {}


def _on_cluster(jobs: list[BatchJob], scheduler: str) -> Iterator[Answer]:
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
        sent = {client.submit(carry_out, job, pure=False, priority=-place): job for place, job in enumerate(jobs)}
        for done in distributed.as_completed(sent, loop=client.loop):
            try:
                yield done.result()
            except distributed.KilledWorker:
                yield _lost(sent[done])
