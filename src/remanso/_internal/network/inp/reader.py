"""From the bytes of an .inp file to a `Network`, with what had to be mended on the way."""

from __future__ import annotations

from remanso._internal.common import text_files
from remanso._internal.common.findings import Finding, InputError, error, note, repair
from remanso._internal.network.inp import repair_layout, repair_options, repair_rows, repair_versions
from remanso._internal.network.inp.document import InpFile
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.inp.size_limits import refuse_oversize
from remanso._internal.network.inp.value_checks import refuse_bad_values
from remanso._internal.network.model import Network

_FIRST_BYTES = 64


def read_network(data: bytes, name: str) -> tuple[Network, list[Finding]]:
    log: list[Finding] = []
    data, recoded = text_files.narrow(data)
    if recoded:
        log.append(repair("recoded"))
    text = data.rstrip(b"\0\x1a")
    if b"\0" in data[len(text) :]:
        log.append(repair("padding"))
    if not text.strip():
        raise InputError(error("file-empty", file=name))
    if b"\0" in text[:_FIRST_BYTES]:
        raise InputError(error("not-a-model", file=name))
    refuse_oversize(text, name)
    inp = InpFile.from_bytes(text.replace(b"\x1a", b""), name)
    if any("\0" in line.text for line in inp.lines):
        raise InputError(error("not-a-model", file=name))
    for mend in (*repair_layout.MENDS, *repair_rows.MENDS, *repair_options.MENDS, *repair_versions.MENDS):
        inp = mend(inp, log)
    network = parse(inp)
    refuse_bad_values(inp)
    if inp.encoding != "utf-8" and not all(map(str.isascii, network.nodes.ids + network.links.ids)):
        log.append(note("code-page", encoding=inp.encoding))
    return network, log
