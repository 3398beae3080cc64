"""Runs many studies side by side, in local processes or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass

from remanso import pipeline
from remanso.deliver import study_files
from remanso.findings import Finding, InputError, error
from remanso.inputs.options import Options
from remanso.network.model import Network
from remanso.processes import cores, process_pool
from remanso.progress import silent
from remanso.results.ranking import Refusal, Town, town_of
from remanso.results.study import summarise

_CONNECT_SECONDS = 15

Answer = tuple[Town | Refusal, dict[str, bytes]]


@dataclass(frozen=True, eq=False)
class Commission:
    """All that a study needs. It holds no path, so a worker need not share our disk."""

    name: str
    network: Network
    options: Options
    log: list[Finding]
    lang: str
    wants_files: bool


def carry_out(job: Commission, own_cores: int = 1) -> Answer:
    try:
        study = summarise(pipeline.analyse(job.network, job.options, job.log, silent, own_cores), job.lang)
    except InputError as failure:
        return Refusal(job.name, failure.findings), {}
    return town_of(job.name, study), study_files(study) if job.wants_files else {}


def answers(jobs: Sequence[Commission], scheduler: str | None) -> Iterator[Answer]:
    """As they are finished."""
    largest_first = sorted(jobs, key=lambda job: -len(job.network.links))
    if scheduler is not None:
        return _on_cluster(largest_first, scheduler)
    total, available = sum(len(job.network.links) for job in jobs), cores()
    # A town that is more than one core's share of the work would keep the others waiting, so it gets them all.
    alone = [job for job in largest_first if available == 1 or len(job.network.links) * available > 1.5 * total]
    return _locally(alone, largest_first[len(alone) :], available)


def _locally(alone: list[Commission], together: list[Commission], available: int) -> Iterator[Answer]:
    yield from (carry_out(job, available) for job in alone)
    if together:
        pool = process_pool(min(available, len(together)))
        try:
            yield from (done.result() for done in as_completed([pool.submit(carry_out, job) for job in together]))
        finally:
            pool.shutdown(kill_workers=True)


def _on_cluster(jobs: list[Commission], scheduler: str) -> Iterator[Answer]:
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
        sent = [client.submit(carry_out, job, pure=False, priority=-place) for place, job in enumerate(jobs)]
        yield from (done.result() for done in distributed.as_completed(sent, loop=client.loop))
