"""This module opens a model in EPANET's library. Indices here count from 0, whereas EPANET's count from 1."""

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
from remanso._internal.hydraulics.epanet.input_errors import explain_why_epanet_rejected_inp
from remanso._internal.hydraulics.epanet.library import load_epanet_library, native_path
from remanso._internal.hydraulics.epanet.toolkit_codes import (
    CANNOT_OPEN,
    FIRST_ERROR,
    RESET_FLOWS,
    LinkValue,
    NodeValue,
    ObjectCount,
)
from remanso._internal.network.inp.document import InpFile

# EPANET's parser uses strtok, whose state is shared by the whole process.
_PARSER_LOCK = threading.Lock()
_MODEL_FILE = "model.inp"
_REPORT_FILE = "model.rpt"


class EpanetError(RuntimeError):
    """This error is raised when one of EPANET's functions returns an error code, which `code` holds."""

    def __init__(self, function: str, code: int) -> None:
        super().__init__(function, code)
        self.code = code


def _write_inp_to_temporary_folder(inp: InpFile) -> tempfile.TemporaryDirectory[str]:
    """Return a temporary folder that holds the model and an empty report, since EPANET reads only from files."""
    try:
        with ExitStack() as on_failure:
            scratch = tempfile.TemporaryDirectory(prefix="remanso-", ignore_cleanup_errors=True)
            on_failure.callback(scratch.cleanup)
            Path(scratch.name, _MODEL_FILE).write_bytes(inp.to_bytes())
            Path(scratch.name, _REPORT_FILE).touch()
            on_failure.pop_all()
    except OSError:
        raise _no_temporary_folder_error(inp) from None
    return scratch


def _no_temporary_folder_error(inp: InpFile) -> InputError:
    """Return the error, for the caller to raise, that says EPANET's temporary files cannot be written."""
    return InputError(error("no-scratch-folder", file=inp.name, folder=tempfile.tempdir or "TEMP"))


class EpanetProject:
    """A project is one model that is open in EPANET, ready to be solved. Its values are in the file's own units.

    It raises `InputError` if EPANET rejects the model. It must be closed, which a `with` statement does.
    """

    def __init__(self, inp: InpFile) -> None:
        self._library = load_epanet_library()
        self._handle = ctypes.c_void_p()
        inp = inp.stripped_for_solving()
        self._scratch = _write_inp_to_temporary_folder(inp)
        report_path = Path(self._scratch.name, _REPORT_FILE)
        code = self._open_model_and_solver(Path(self._scratch.name, _MODEL_FILE), report_path)
        if code >= FIRST_ERROR:
            self._close_and_delete_project()
            report = report_path.read_bytes().decode("latin-1")
            self._scratch.cleanup()
            if code in CANNOT_OPEN:
                raise _no_temporary_folder_error(inp)
            raise explain_why_epanet_rejected_inp(inp, code, report)
        self._count_nodes_and_links()

    def _open_model_and_solver(self, model_path: Path, report_path: Path) -> int:
        """Read the model and open the hydraulic solver. Return EPANET's code."""
        with _PARSER_LOCK:
            numeric_locale = locale.setlocale(locale.LC_NUMERIC)
            self._library.EN_createproject(ctypes.byref(self._handle))
            # Some builds switch the whole process to the user's decimal mark here.
            locale.setlocale(locale.LC_NUMERIC, numeric_locale)
            code: int = self._library.EN_open(self._handle, native_path(model_path), native_path(report_path), b"")
            if code < FIRST_ERROR:
                self.call("setreport", b"MESSAGES YES")
                code = self._library.EN_openH(self._handle)
                self.call("setreport", b"MESSAGES NO")
        return code

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free EPANET's memory and delete the temporary files. A second call does nothing."""
        if self._handle:
            self._library.EN_closeH(self._handle)
            self._close_and_delete_project()
            self._scratch.cleanup()

    def _close_and_delete_project(self) -> None:
        """Close EPANET's files and delete its project."""
        self._library.EN_close(self._handle)
        self._library.EN_deleteproject(self._handle)
        self._handle = ctypes.c_void_p()

    def call(self, function: str, *arguments: object) -> int:
        """Call `EN_<function>` and return its warning code, or 0. Indices in the arguments count from 1."""
        code: int = getattr(self._library, f"EN_{function}")(self._handle, *arguments)
        if code >= FIRST_ERROR:
            raise EpanetError(function, code)
        return code

    def get_int(self, function: str, *arguments: object) -> int:
        """Call `EN_<function>` and return the integer that it writes to its last argument, which is left out here."""
        value = ctypes.c_int()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def _count_nodes_and_links(self) -> None:
        self._node_count = self.get_int("getcount", ObjectCount.NODES)
        self._link_count = self.get_int("getcount", ObjectCount.LINKS)

    def reopen_hydraulic_solver(self) -> None:
        """Open the hydraulic solver again, after it was closed for a change such as adding nodes or links."""
        self.call("openH")
        self._count_nodes_and_links()

    def start(self) -> None:
        """Begin a run from the model's initial state."""
        # Flows left by an earlier run would change the result.
        self.call("initH", RESET_FLOWS)

    def solve(self) -> tuple[int, int]:
        """Solve the current instant. Return its time in seconds, and EPANET's warning code."""
        time_s = ctypes.c_long()
        warning = self.call("runH", ctypes.byref(time_s))
        return time_s.value, warning

    def advance_time_step(self) -> int:
        """Move on to the next instant, and return the length of the step in seconds. It is 0 when the run is over."""
        step_s = ctypes.c_long()
        self.call("nextH", ctypes.byref(step_s))
        return step_s.value

    def node_values(self, quantity: NodeValue) -> Floats:
        """Return the current value of one property for every node."""
        return self._read_node_or_link_values("getnodevalues", quantity, self._node_count)

    def link_values(self, quantity: LinkValue) -> Floats:
        """Return the current value of one property for every link."""
        return self._read_node_or_link_values("getlinkvalues", quantity, self._link_count)

    def _read_node_or_link_values(self, function: str, quantity: int, count: int) -> Floats:
        values = np.empty(count)
        self.call(function, quantity, ctypes.c_void_p(values.ctypes.data))
        return values

    def set_node_value(self, node: int, quantity: NodeValue, value: float) -> None:
        """Set one property of a node."""
        self.call("setnodevalue", int(node) + 1, quantity, ctypes.c_double(value))

    def set_link_value(self, link: int, quantity: LinkValue, value: float) -> None:
        """Set one property of a link."""
        self.call("setlinkvalue", int(link) + 1, quantity, ctypes.c_double(value))
