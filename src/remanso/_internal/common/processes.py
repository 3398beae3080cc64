"""Worker processes, started afresh on every platform."""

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


def cores() -> int:
    given = os.environ.get(CORES_VARIABLE, "").strip()
    if given and not (given.isdecimal() and int(given) > 0):
        raise InputError(error("bad-cores", variable=CORES_VARIABLE, given=given))
    return int(given or loky.cpu_count())


def process_pool(workers: int, prepare: Callable[..., None] | None = None, *arguments: Any) -> Any:
    """Unlike the standard pool, loky's does not run the user's script again in each worker."""
    # loky replaces a worker whose memory has grown, which loses no job and which a user can do nothing about.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", UserWarning)
    # Pickled apart, so that a worker is deaf to Ctrl-C before it makes the slow imports that they need.
    start = (os.getpid(), pickle.dumps((prepare, arguments)))
    return loky.ProcessPoolExecutor(workers, initializer=_start, initargs=start, env=_ONE_THREAD)


def _start(parent: int, preparation: bytes) -> None:
    # Ctrl-C reaches every process of the terminal, and it is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)
    prepare, arguments = pickle.loads(preparation)
    if prepare:
        prepare(*arguments)


def end_with(parent: int) -> None:
    """This process will end when that one does, however it dies."""
    threading.Thread(target=_watch, args=(psutil.Process(parent),), daemon=True).start()


def _watch(parent: psutil.Process) -> None:
    while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
        time.sleep(1)
    os._exit(1)
