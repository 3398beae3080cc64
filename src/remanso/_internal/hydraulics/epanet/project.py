"""One open EPANET project. Indices here count from 0; EPANET's count from 1."""

from __future__ import annotations

import ctypes
import locale
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError, error
from remanso._internal.hydraulics.epanet.input_errors import rejection
from remanso._internal.hydraulics.epanet.library import library, native_path
from remanso._internal.hydraulics.epanet.toolkit_codes import (
    CANNOT_OPEN,
    FIRST_ERROR,
    RESET_FLOWS,
    Count,
    LinkValue,
    NodeValue,
)
from remanso._internal.network.inp.document import InpFile

# EPANET's parser uses strtok, whose state is shared by the whole process.
_PARSER = threading.Lock()
_MODEL, _REPORT = "model.inp", "model.rpt"


class EngineError(RuntimeError):
    def __init__(self, function: str, code: int) -> None:
        super().__init__(function, code)
        self.code = code


def _scratch_folder(inp: InpFile) -> tempfile.TemporaryDirectory[str]:
    try:
        with ExitStack() as undo:
            scratch = tempfile.TemporaryDirectory(prefix="remanso-", ignore_cleanup_errors=True)
            undo.callback(scratch.cleanup)
            Path(scratch.name, _MODEL).write_bytes(inp.to_bytes())
            Path(scratch.name, _REPORT).touch()
            undo.pop_all()
    except OSError:
        raise _no_scratch(inp) from None
    return scratch


def _no_scratch(inp: InpFile) -> InputError:
    return InputError(error("no-scratch-folder", file=inp.name, folder=tempfile.tempdir or "TEMP"))


class Project:
    def __init__(self, inp: InpFile) -> None:
        self._library = library()
        self._handle = ctypes.c_void_p()
        inp = inp.for_solving()
        self._scratch = _scratch_folder(inp)
        model, report = (Path(self._scratch.name, name) for name in (_MODEL, _REPORT))
        with _PARSER:
            numeric = locale.setlocale(locale.LC_NUMERIC)
            self._library.EN_createproject(ctypes.byref(self._handle))
            # Some builds switch the whole process to the user's decimal mark here.
            locale.setlocale(locale.LC_NUMERIC, numeric)
            code = self._library.EN_open(self._handle, native_path(model), native_path(report), b"")
            if code < FIRST_ERROR:
                self.call("setreport", b"MESSAGES YES")
                code = self._library.EN_openH(self._handle)
                self.call("setreport", b"MESSAGES NO")
        if code >= FIRST_ERROR:
            self._release()
            text = report.read_bytes().decode("latin-1")
            self._scratch.cleanup()
            raise _no_scratch(inp) if code in CANNOT_OPEN else rejection(inp, code, text)
        self._count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._handle:
            self._library.EN_closeH(self._handle)
            self._release()
            self._scratch.cleanup()

    def _release(self) -> None:
        self._library.EN_close(self._handle)
        self._library.EN_deleteproject(self._handle)
        self._handle = ctypes.c_void_p()

    def call(self, function: str, *arguments: object) -> int:
        """Call `EN_<function>`. Returns a warning code, or 0."""
        code: int = getattr(self._library, f"EN_{function}")(self._handle, *arguments)
        if code >= FIRST_ERROR:
            raise EngineError(function, code)
        return code

    def get_int(self, function: str, *arguments: object) -> int:
        value = ctypes.c_int()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def _count(self) -> None:
        self._node_count = self.get_int("getcount", Count.NODES)
        self._link_count = self.get_int("getcount", Count.LINKS)

    def reopen(self) -> None:
        """Ready the solver again after nodes or links were added with it closed."""
        self.call("openH")
        self._count()

    def start(self) -> None:
        # Flows left by an earlier run would change the result.
        self.call("initH", RESET_FLOWS)

    def solve(self) -> tuple[int, int]:
        """Solve the current instant. Returns its time and EPANET's warning code."""
        now = ctypes.c_long()
        warning = self.call("runH", ctypes.byref(now))
        return now.value, warning

    def advance(self) -> int:
        step = ctypes.c_long()
        self.call("nextH", ctypes.byref(step))
        return step.value

    def node_values(self, value: NodeValue) -> Floats:
        return self._values("getnodevalues", value, self._node_count)

    def link_values(self, value: LinkValue) -> Floats:
        return self._values("getlinkvalues", value, self._link_count)

    def _values(self, function: str, value: int, count: int) -> Floats:
        values = np.empty(count)
        self.call(function, value, ctypes.c_void_p(values.ctypes.data))
        return values

    def set_node(self, node: int, value: NodeValue, to: float) -> None:
        self.call("setnodevalue", int(node) + 1, value, ctypes.c_double(to))

    def set_link(self, link: int, value: LinkValue, to: float) -> None:
        self.call("setlinkvalue", int(link) + 1, value, ctypes.c_double(to))
