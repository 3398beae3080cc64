"""What every request can reach."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from flask import abort, current_app, g, request

from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import Translator
from remanso._internal.workbench.jobs import Jobs
from remanso._internal.workbench.setup.settings_forms import in_form_words, with_labels
from remanso._internal.workbench.workspace import StudyFolder, Workspace


@dataclass(frozen=True)
class Context:
    workspace: Workspace
    jobs: Jobs


def context() -> Context:
    found: Context = current_app.config["REMANSO"]
    return found


def translator() -> Translator:
    say: Translator = g.say
    return say


def folder_of(study: str) -> StudyFolder:
    return context().workspace.study(study) or abort(404)


def sent(key: str, kind: type) -> Any:
    """A member of the request's JSON."""
    body = request.get_json()
    value = body.get(key) if isinstance(body, dict) else None
    return value if isinstance(value, kind) else abort(400)


def local(text: str) -> str:
    """A message with its paths from the workbench's folder, and its options as the forms call them."""
    return with_labels(text.replace(f"{context().workspace.root}{os.sep}", ""), translator())


def problems(findings: Iterable[Finding]) -> list[dict[str, str]]:
    """Each with the key of the study file that it is about, if there is one."""
    worded = (in_form_words(finding, translator()) for finding in findings)
    return [{"text": local(at.text(translator().lang)), "key": str(at._values.get("field", ""))} for at in worded]
