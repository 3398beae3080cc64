"""This module runs the planner's jobs on every core.

A job is a method of one of a worker's parts. It depends on its arguments alone, so who runs it changes nothing.
"""

from __future__ import annotations

import asyncio
import math
import pickle
import tempfile
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from remanso._internal.common.processes import start_process_pool
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.worker import PlannerWorker

_Result = TypeVar("_Result")
_WORTH_SHARING = 300
"""The least nodes and links, times valves, that repay the second or two in which a process starts."""
_MAX_PROCESSES = 8
# Each process holds its own baseline, so memory limits their number.
_POOL_BYTES = 1_400_000_000
_PROCESS_BYTES = 130_000_000
_BYTES_PER_ELEMENT = 8_000
_BYTES_PER_VALUE = 60

_process_worker: PlannerWorker


class WorkerPool:
    """The pool sends jobs to worker processes, or runs them in this one where the problem is small."""

    def __init__(self, problem: PlanningProblem, cores: int) -> None:
        self.problem = problem
        self.local_worker = PlannerWorker(problem)
        self._process_count = _choose_worker_process_count(problem, cores)
        self._processes = None
        self._started_jobs: dict[tuple[Any, ...], asyncio.Task[Any]] = {}
        if self._process_count > 1:
            # Sent down loky's pipe, this much would block for ever if the worker died while starting.
            self._scratch = tempfile.TemporaryDirectory(prefix="remanso-", ignore_cleanup_errors=True)
            problem_file = Path(self._scratch.name, "problem")
            # A copy leaves out the cached properties, which each process works out again.
            problem_file.write_bytes(pickle.dumps(replace(problem)))
            self._processes = start_process_pool(self._process_count, _initialise_worker_process, problem_file)

    def __enter__(self) -> Self:
        self._one_thread = threadpool_limits(1)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._processes:
            self._processes.shutdown(kill_workers=failure is not None)
            self._scratch.cleanup()
        self._one_thread.restore_original_limits()
        self.local_worker.close()

    async def run_job(self, method: Callable[..., _Result], *arguments: Any) -> _Result:
        """Run one job, such as `PlanVerifier.verify_candidate`, and return its result."""
        (result,) = await self.run_jobs(method, [arguments])
        return result

    async def run_job_cached(self, method: Callable[..., _Result], *arguments: Any) -> _Result:
        """Run one job, or wait for its result if it has been asked for before with the same arguments."""
        key = (method, *arguments)
        if key not in self._started_jobs:
            self._started_jobs[key] = asyncio.ensure_future(self.run_job(method, *arguments))
        result: _Result = await self._started_jobs[key]
        return result

    async def run_jobs(
        self, method: Callable[..., _Result], calls: Sequence[tuple[Any, ...]], batch_size: int = 1
    ) -> list[_Result]:
        """Run a method for each tuple of arguments, and return the results in order.

        `batch_size` is how many calls make up for the cost of sending them.
        """
        if self._processes is not None:
            size = max(min(batch_size, math.ceil(len(calls) / self._process_count)), 1)
            batches = [calls[first : first + size] for first in range(0, len(calls), size)]
            # Once a worker is killed, as for want of memory, the pool takes no more, and this process goes on alone.
            with suppress(BrokenExecutor):
                futures = [self._processes.submit(_run_job_batch_in_worker, method, batch) for batch in batches]
                finished = await asyncio.gather(*map(_awaitable, futures))
                return [result for batch in finished for result in batch]
        await asyncio.sleep(0)
        return self.local_worker.call_method_for_each_job(method, calls)


def run_coroutine_blocking(work: Coroutine[Any, Any, _Result]) -> _Result:
    """Run a coroutine to its end, also where a notebook or a server already has an event loop."""
    results: list[_Result] = []

    async def keep_result() -> None:
        # asyncio.run formats what its task returns as text, which for a plan with all its runs takes seconds.
        results.append(await work)

    if _is_event_loop_running():
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, keep_result()).result()
    else:
        asyncio.run(keep_result())
    return results[0]


def _choose_worker_process_count(problem: PlanningProblem, cores: int) -> int:
    """Return how many worker processes the cores and the memory allow, or 1 if the problem is small."""
    elements = len(problem.network.nodes) + len(problem.network.links)
    if problem.site_constraints.is_whole_plan or elements * problem.options.max_valves < _WORTH_SHARING:
        return 1
    bytes_each = _PROCESS_BYTES + elements * (_BYTES_PER_ELEMENT + _BYTES_PER_VALUE * len(problem.baseline.time_s))
    return min(cores, _MAX_PROCESSES, max(_POOL_BYTES // bytes_each, 2))


def _initialise_worker_process(problem_file: Path) -> None:
    global _process_worker
    _process_worker = PlannerWorker(pickle.loads(problem_file.read_bytes()))


def _run_job_batch_in_worker(method: Callable[..., _Result], batch: Sequence[tuple[Any, ...]]) -> list[_Result]:
    return _process_worker.call_method_for_each_job(method, batch)


def _awaitable(future: Any) -> asyncio.Future[Any]:
    # Ctrl-C cancels what is awaited, and loky fails with a traceback when it then ends a cancelled job.
    future.cancel = lambda: False
    return asyncio.wrap_future(future)


def _is_event_loop_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
