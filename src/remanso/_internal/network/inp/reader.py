"""This module turns the bytes of an .inp file into a `Network`, and reports what had to be repaired on the way."""

from __future__ import annotations

from remanso._internal.common import text_files
from remanso._internal.common.findings import Finding, InputError, error, note, repair
from remanso._internal.network.inp import repair_layout, repair_options, repair_rows, repair_versions
from remanso._internal.network.inp.document import InpFile
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.inp.size_limits import refuse_oversized_inp_file
from remanso._internal.network.inp.value_checks import refuse_values_epanet_would_misread
from remanso._internal.network.model import Network

_HEADER_BYTES = 64
"""A zero byte this early in a file shows that it is not text."""
_DOS_END_OF_FILE = b"\x1a"
_REPAIR_STEPS = (*repair_layout.STEPS, *repair_rows.STEPS, *repair_options.STEPS, *repair_versions.STEPS)


def read_and_repair_inp_network(data: bytes, name: str) -> tuple[Network, list[Finding]]:
    """Check, repair and parse an .inp file. Raise `InputError` if it cannot be used.

    Args:
        data: The file's bytes, in any encoding.
        name: The file's name, for messages.

    Returns:
        The network, and the findings that say what was repaired, assumed or doubtful.
    """
    findings: list[Finding] = []
    inp = _split_inp_bytes_into_lines(data, name, findings)
    for step in _REPAIR_STEPS:
        inp = step(inp, findings)
    network = parse_inp_network(inp)
    refuse_values_epanet_would_misread(inp)
    if inp.encoding != "utf-8" and not all(map(str.isascii, network.nodes.ids + network.links.ids)):
        findings.append(note("code-page", encoding=inp.encoding))
    return network, findings


def _split_inp_bytes_into_lines(data: bytes, name: str, findings: list[Finding]) -> InpFile:
    """Recode the bytes, strip their padding and split them. Refuse a file that is empty, binary or too large."""
    data, was_recoded = text_files.recode_to_ascii_compatible_encoding(data)
    if was_recoded:
        findings.append(repair("recoded"))
    text = data.rstrip(b"\0" + _DOS_END_OF_FILE)
    padding = data[len(text) :]
    if b"\0" in padding:
        findings.append(repair("padding"))
    if not text.strip():
        raise InputError(error("file-empty", file=name))
    if b"\0" in text[:_HEADER_BYTES]:
        raise InputError(error("not-a-model", file=name))
    refuse_oversized_inp_file(text, name)
    inp = InpFile.from_bytes(text.replace(_DOS_END_OF_FILE, b""), name)
    if any("\0" in line.text for line in inp.lines):
        raise InputError(error("not-a-model", file=name))
    return inp
