"""This module gives a route the workspace, the request's language and JSON, and messages worded for the page."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from flask import abort, current_app, g, request

from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import Translator
from remanso._internal.workbench.jobs import StudyJobRegister
from remanso._internal.workbench.setup.settings_forms import (
    replace_option_names_with_form_labels,
    reword_finding_with_form_label,
)
from remanso._internal.workbench.workspace import StudyFolder, Workspace


@dataclass(frozen=True)
class WorkbenchState:
    """The workbench's state is what all requests share: the folder of studies and their jobs."""

    workspace: Workspace
    jobs: StudyJobRegister


def current_workbench_state() -> WorkbenchState:
    """Return the state of the workbench that is answering this request."""
    state: WorkbenchState = current_app.config["REMANSO"]
    return state


def current_translator() -> Translator:
    """Return the translator into this request's language."""
    say: Translator = g.say
    return say


def require_study_folder(study: str) -> StudyFolder:
    """Return the folder of the study that a URL names, or answer 404 if there is none."""
    folder = current_workbench_state().workspace.find_study(study)
    if folder is None:
        abort(404)
    return folder


def read_request_json_field(key: str, expected_type: type) -> Any:
    """Return a member of the request's JSON, or answer 400 if it is missing or of another type."""
    body = request.get_json()
    value = body.get(key) if isinstance(body, dict) else None
    if not isinstance(value, expected_type):
        abort(400)
    return value


def reword_for_page(text: str) -> str:
    """Return a message with its paths relative to the workbench's folder, and its options as the forms call them."""
    root_prefix = f"{current_workbench_state().workspace.root}{os.sep}"
    return replace_option_names_with_form_labels(text.replace(root_prefix, ""), current_translator())


def findings_to_json(findings: Iterable[Finding]) -> list[dict[str, str]]:
    """Return the "text" of each finding, with the "key" of the form's field that it is about, which may be empty."""
    say = current_translator()
    messages = []
    for finding in findings:
        labelled = reword_finding_with_form_label(finding, say)
        text = reword_for_page(labelled.text(say.lang))
        messages.append({"text": text, "key": str(labelled._values.get("field", ""))})
    return messages
