"""This module starts worker processes, afresh on every platform, and ends them when their parent ends."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

import loky
import psutil

from remanso._internal.common.findings import InputError, error

CORES_VARIABLE = "REMANSO_CORES"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")
"""The environment that keeps a worker's numerical libraries to one thread."""


def usable_core_count() -> int:
    """Return how many processor cores to use: the number that the environment asks for, or else all of them."""
    requested = os.environ.get(CORES_VARIABLE, "").strip()
    if requested and not (requested.isdecimal() and int(requested) > 0):
        raise InputError(error("bad-cores", variable=CORES_VARIABLE, given=requested))
    return int(requested or loky.cpu_count())


def start_process_pool(workers: int, prepare: Callable[..., None] | None = None, *arguments: Any) -> Any:
    """Return a pool of worker processes, each of which first calls `prepare` with the arguments.

    The pool is loky's, which unlike the standard one does not run the user's script again in each worker.
    """
    # loky replaces a worker whose memory has grown, which loses no job and which a user can do nothing about.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", UserWarning)
    # Unpickling these makes slow imports. They are pickled apart, so that a worker ignores Ctrl-C before that.
    preparation = pickle.dumps((prepare, arguments))
    return loky.ProcessPoolExecutor(
        workers, initializer=_initialise_worker_process, initargs=(os.getpid(), preparation), env=_ONE_THREAD
    )


def _initialise_worker_process(parent_pid: int, preparation: bytes) -> None:
    """Make a new worker ignore Ctrl-C and exit with its parent, and then call its pickled preparation."""
    # Ctrl-C reaches every process of the terminal, and only the parent should act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_when_parent_process_dies(parent_pid)
    prepare, arguments = pickle.loads(preparation)
    if prepare:
        prepare(*arguments)


def exit_when_parent_process_dies(parent_pid: int) -> None:
    """Make this process exit when its parent does, even if the parent is killed."""
    parent = psutil.Process(parent_pid)
    threading.Thread(target=_wait_for_parent_death_then_exit, args=(parent,), daemon=True).start()


def _wait_for_parent_death_then_exit(parent: psutil.Process) -> None:
    while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
        time.sleep(1)
    os._exit(1)
