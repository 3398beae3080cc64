"""This module serves the list of studies and each study's setup page, and starts, follows and cancels its run."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from werkzeug import Response

from remanso._internal.common.findings import InputError, warning
from remanso._internal.common.standard_file_names import STUDY_FILE
from remanso._internal.workbench.request_context import (
    current_translator,
    current_workbench_state,
    findings_to_json,
    read_request_json_field,
    require_study_folder,
    reword_for_page,
)
from remanso._internal.workbench.setup import price_form, settings_forms
from remanso._internal.workbench.setup.study_file_edits import find_study_file_errors, update_study_file_keys
from remanso._internal.workbench.workspace import VERSIONS_FOLDER, StudyFolder, safe_file_name

routes = Blueprint("studies", __name__)
Json = dict[str, Any]


@routes.get("/")
def show_home() -> str:
    """Return the home page, which lists the saved studies."""
    workspace = current_workbench_state().workspace
    studies = [
        {
            "id": folder.id,
            "name": folder.path.name,
            "runs": folder.run_numbers(),
            "changed": datetime.fromtimestamp(folder.path.stat().st_mtime),
        }
        for folder in workspace.list_studies()
    ]
    return render_template("home.html", studies=studies, root=workspace.root)


@routes.post("/studies")
def create_study() -> Json:
    """Create an empty study or a copy of the example town, and return the address of its setup page."""
    say = current_translator()
    if read_request_json_field("isExample", bool):
        from remanso._internal.examples.town import make_example_town
        from remanso._internal.examples.utility_files import make_example_town_input_files

        name = "Villa Ejemplo"
        files = make_example_town_input_files(make_example_town(), say)
    else:
        name = read_request_json_field("name", str).strip() or say("web.untitled")
        files = {}
    folder = current_workbench_state().workspace.create_study(name, files)
    return {"address": url_for(".show_setup", study=folder.id)}


@routes.get("/study/<study>/")
def show_setup(study: str) -> str | Response:
    """Return a study's setup page. A folder that has a monitor file and no study file leads to its dashboard."""
    folder = require_study_folder(study)
    if folder.has_monitor() and not folder.study_file.exists():
        return redirect(url_for("monitor.show_dashboard", study=study))
    return render_template("setup.html", folder=folder)


@routes.put("/study/<study>/files/<name>")
def upload_data_file(study: str, name: str) -> Json:
    """Save an uploaded file in the study's folder."""
    require_study_folder(study).save_file_with_backup(safe_file_name(name), request.stream)
    return {}


@routes.post("/study/<study>/state")
def refresh_setup(study: str) -> Json:
    """Give roles to the files that were just uploaded, if there are any, and return all that the setup page shows."""
    folder = require_study_folder(study)
    added = [safe_file_name(str(name)) for name in read_request_json_field("added", list)]
    return _build_setup_page_state(folder, added)


def _build_setup_page_state(folder: StudyFolder, added: list[str] | None = None) -> Json:
    """Return all that the setup page shows. If something cannot be read, the rest is still returned, with the errors.

    Args:
        folder: The study.
        added: The names of the files that were just uploaded. With None, the study file is left as it is.
    """
    from remanso._internal.workbench.setup import file_preview, file_roles

    say = current_translator()
    study_keys: Json = {}
    file_state: Json = {"parts": [], "join": [], "unreadable": []}
    try:
        unused_files = [] if added is None else _add_uploads_to_study_file(folder, added)
        file_findings = list(file_roles.load_data_file_inventory(folder).faults)
        if unused_files:
            file_findings.append(warning("files-unused", unused_files))
        file_state["unreadable"] = findings_to_json(file_findings)
        study_keys = folder.parse_study_toml()
        file_state["parts"] = file_preview.preview_data_files(folder, study_keys, say)
        file_state["join"] = file_preview.list_billing_join_columns(file_state["parts"], study_keys)
        faults = find_study_file_errors(folder)
    except InputError as failure:
        faults = failure.findings
    network = study_keys["network"] if isinstance(study_keys.get("network"), dict) else {}
    sources = [source for source in file_roles.as_list(network.get("sources")) if isinstance(source, dict)]
    groups = {}
    for name, fields in settings_forms.SETTING_GROUPS.items():
        groups[name] = [field.to_json(say, study_keys) for field in fields]
    # The value of water is set among the settings, and not in the price list.
    prices = [field for field in price_form.list_price_form_fields(folder, say) if field["item"] != "water"]
    return file_state | {
        "roles": [[role, say(f"role.{role}")] for role in file_roles.ROLE_KEYS],
        "groups": groups,
        "builds": "model" not in network,
        "sources": sources,
        "prices": prices,
        "text": folder.read_study_file_text(),
        "versions": [[name, f"{saved:%Y-%m-%d %H:%M:%S}"] for name, saved in folder.list_study_file_backups()],
        "problems": findings_to_json(faults),
    }


def _add_uploads_to_study_file(folder: StudyFolder, added: list[str]) -> list[str]:
    """Draft the study file or add the new files to it, and return the names of those that are left unused."""
    from remanso._internal.workbench.setup import file_roles

    if file_roles.draft_study_file_if_untouched(folder, current_translator()):
        price_form.adopt_uploaded_price_list(folder, [path.name for path in folder.list_data_files()])
    if not added:
        return []
    files_without_role = file_roles.assign_free_roles_to_new_files(folder, added)
    return price_form.adopt_uploaded_price_list(folder, files_without_role)


@routes.get("/study/<study>/drawing")
def send_source_map(study: str) -> Json:
    """Return the drawn pipes, on which a source is placed."""
    from remanso._internal.workbench.setup.source_map import build_pipe_map_for_placing_sources

    folder = require_study_folder(study)
    return build_pipe_map_for_placing_sources(folder, folder.parse_study_toml())


@routes.post("/study/<study>/change/<what>")
def save_change(study: str, what: str) -> Json:
    """Save one change from the setup page, and return the page's new state.

    What is typed for the study file is saved even if it is wrong, and the answer says what is wrong with it.
    """
    folder = require_study_folder(study)
    if what == "settings":
        settings_forms.save_form_values_to_study_file(folder, read_request_json_field("typed", dict))
    elif what == "prices":
        price_form.save_edited_price(
            folder, read_request_json_field("key", str), read_request_json_field("typed", str), current_translator()
        )
    elif what == "role":
        _save_data_file_role(folder)
    elif what == "join":
        headers = [str(header) for header in read_request_json_field("columns", list)]
        update_study_file_keys(folder, {"customers.join_on": headers or None})
    elif what == "sources":
        _save_water_sources_to_study_file(folder)
    elif what == "text":
        folder.save_file_with_backup(STUDY_FILE, read_request_json_field("text", str).encode("utf-8", "replace"))
    elif what == "version":
        _restore_study_file_version(folder)
    else:
        abort(400)
    current_workbench_state().jobs.forget_ended_job(folder)
    return _build_setup_page_state(folder)


def _save_data_file_role(folder: StudyFolder) -> None:
    from remanso._internal.workbench.setup import file_roles

    role = read_request_json_field("role", str)
    if role and role not in file_roles.ROLE_KEYS:
        abort(400)
    columns = {name: str(header) for name, header in read_request_json_field("columns", dict).items()}
    file_roles.assign_role_to_layer_or_sheet(
        folder, read_request_json_field("file", str), read_request_json_field("name", str), role, columns
    )


def _save_water_sources_to_study_file(folder: StudyFolder) -> None:
    sources = read_request_json_field("sources", list)
    if not all(isinstance(source, dict) and None not in source.values() for source in sources):
        abort(400)
    update_study_file_keys(folder, {"network.sources": sources or None})


def _restore_study_file_version(folder: StudyFolder) -> None:
    name = read_request_json_field("name", str)
    if name not in dict(folder.list_study_file_backups()):
        abort(400)
    folder.save_file_with_backup(STUDY_FILE, folder.path_confined_to_workspace(VERSIONS_FOLDER, name).read_bytes())


def start_study(folder: StudyFolder, only_checks: bool = False) -> Json:
    """Start a run of the study and return its job's status. Raise `InputError` if the study file has errors."""
    faults = find_study_file_errors(folder)
    if faults:
        raise InputError(*faults)
    current_workbench_state().jobs.start(folder, only_checks)
    return send_job_status(folder.id)


@routes.post("/study/<study>/job")
def start_job(study: str) -> Json:
    """Start the study, or only the check of its data."""
    return start_study(require_study_folder(study), read_request_json_field("onlyDiagnoses", bool))


@routes.delete("/study/<study>/job")
def cancel_job(study: str) -> Json:
    """Cancel the study's run, if there is one, and return its job's status."""
    job = current_workbench_state().jobs.latest_job(require_study_folder(study))
    if job:
        job.cancel()
    return send_job_status(study)


@routes.get("/study/<study>/job")
def send_job_status(study: str) -> Json:
    """Return the state, progress and errors of the study's latest job, and the address of its results."""
    say = current_translator()
    job = current_workbench_state().jobs.latest_job(require_study_folder(study))
    if job is None:
        return {"state": "none"}
    status = job.status
    messages = status.get("problems", {}).get(say.lang, ())
    return {
        "state": status["state"],
        "stage": say(f"stage.{status.get('stage', 'starting')}"),
        "done": status.get("done", 0),
        "seconds": round(job.elapsed_s),
        "problems": [{"text": reword_for_page(text)} for text in messages],
        "address": url_for("plans.show_plan", study=study, number=int(job.out.name)),
    }
