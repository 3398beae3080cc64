"""Runs the search's jobs on every core. A job depends on its arguments alone, so who runs it changes nothing."""

from __future__ import annotations

import asyncio
import pickle
import tempfile
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from remanso._internal.common.processes import process_pool
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.optimization.bench import Bench
from remanso._internal.optimization.problem import Problem

_Result = TypeVar("_Result")
Job = Callable[..., _Result]
"""A function whose first argument is a `Bench`."""

_WORTH_SHARING = 300
_MOST_WORKERS = 8
_CREW_BYTES, _WORKER_BYTES, _BYTES_PER_ELEMENT, _BYTES_PER_VALUE = 1_400_000_000, 130_000_000, 8_000, 60

_worker_bench: Bench


def _hire(commission: Path) -> None:
    global _worker_bench
    _worker_bench = Bench(*pickle.loads(commission.read_bytes()))


def _work(job: Job[_Result], batch: Sequence[tuple[Any, ...]]) -> list[_Result]:
    return [job(_worker_bench, *arguments) for arguments in batch]


def _awaited(sent: Any) -> asyncio.Future[Any]:
    # Ctrl-C cancels what is awaited, and loky fails with a traceback when it then ends a cancelled job.
    sent.cancel = lambda: False
    return asyncio.wrap_future(sent)


class Crew:
    def __init__(self, baseline: RunResults, brief: Problem, workers: int) -> None:
        self.bench = Bench(baseline, brief)
        self._workers, self._pool = workers, None
        if workers > 1:
            # Sent down loky's pipe, this much would block for ever if the worker died while starting.
            self._scratch = tempfile.TemporaryDirectory(prefix="remanso-", ignore_cleanup_errors=True)
            (commission := Path(self._scratch.name, "commission")).write_bytes(pickle.dumps((baseline, brief)))
            self._pool = process_pool(workers, _hire, commission)

    def __enter__(self) -> Self:
        self._one_thread = threadpool_limits(1)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=failure is not None)
            self._scratch.cleanup()
        self._one_thread.restore_original_limits()
        self.bench.close()

    async def run(self, job: Job[_Result], *arguments: Any) -> _Result:
        return (await self.each(job, [arguments]))[0]

    async def each(self, job: Job[_Result], calls: Sequence[tuple[Any, ...]], together: int = 1) -> list[_Result]:
        """`together` is how many calls make up for the cost of sending them."""
        if self._pool is not None:
            size = max(min(together, -(-len(calls) // self._workers)), 1)
            # Once a worker is killed, as for want of memory, the pool takes no more, and this process goes on alone.
            with suppress(BrokenExecutor):
                sent = [self._pool.submit(_work, job, calls[at : at + size]) for at in range(0, len(calls), size)]
                return [result for batch in await asyncio.gather(*map(_awaited, sent)) for result in batch]
        await asyncio.sleep(0)
        return [job(self.bench, *arguments) for arguments in calls]


class Errands:
    """Jobs that are asked for several times, done once."""

    def __init__(self, crew: Crew) -> None:
        self.crew = crew
        self._sent: dict[tuple[Any, ...], asyncio.Task[Any]] = {}

    async def run(self, job: Job[_Result], *arguments: Any) -> _Result:
        if (key := (job, *arguments)) not in self._sent:
            self._sent[key] = asyncio.ensure_future(self.crew.run(job, *arguments))
        result: _Result = await self._sent[key]
        return result


def workers_for(baseline: RunResults, brief: Problem, cores: int) -> int:
    """A worker takes a second or two to start, which a small search does not repay, and it holds its own baseline."""
    elements = len(baseline.network.nodes) + len(baseline.network.links)
    if brief.wishes.is_whole_plan or elements * brief.max_valves < _WORTH_SHARING:
        return 1
    each = _WORKER_BYTES + elements * (_BYTES_PER_ELEMENT + _BYTES_PER_VALUE * len(baseline.time_s))
    return min(cores, _MOST_WORKERS, max(_CREW_BYTES // each, 2))


def finish(work: Coroutine[Any, Any, _Result]) -> _Result:
    """Run to the end, also where a notebook or a server already has an event loop."""
    results: list[_Result] = []

    async def keep_result() -> None:
        # asyncio.run formats what its task returns as text, which for a plan with all its runs takes seconds.
        results.append(await work)

    if _has_event_loop():
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, keep_result()).result()
    else:
        asyncio.run(keep_result())
    return results[0]


def _has_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
