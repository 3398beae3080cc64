"""The list of studies, a study's files and settings, and its run."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from werkzeug import Response

from remanso._internal.common.filenames import STUDY_FILE
from remanso._internal.common.findings import InputError, warning
from remanso._internal.workbench.request_context import context, folder_of, local, problems, sent, translator
from remanso._internal.workbench.setup import price_form, settings_forms
from remanso._internal.workbench.setup.study_file_edits import faults_of, set_keys
from remanso._internal.workbench.workspace import HISTORY, StudyFolder, fit_name

routes = Blueprint("studies", __name__)
Json = dict[str, Any]


@routes.get("/")
def home() -> str:
    workspace = context().workspace
    listed = [
        {
            "id": at.id,
            "name": at.path.name,
            "runs": at.runs(),
            "changed": datetime.fromtimestamp(at.path.stat().st_mtime),
        }
        for at in workspace.studies()
    ]
    return render_template("home.html", studies=listed, root=workspace.root)


@routes.post("/studies")
def create() -> Json:
    say, files = translator(), {}
    if is_example := sent("isExample", bool):
        from remanso._internal.examples.town import make_example_town
        from remanso._internal.examples.utility_files import make_utility_files

        files = make_utility_files(make_example_town(), say)
    folder = context().workspace.create(
        "Villa Ejemplo" if is_example else sent("name", str).strip() or say("web.untitled"), files
    )
    return {"address": url_for(".setup", study=folder.id)}


@routes.get("/study/<study>/")
def setup(study: str) -> str | Response:
    if (folder := folder_of(study)).has_monitor() and not folder.file.exists():
        return redirect(url_for("monitor.page", study=study))
    return render_template("setup.html", folder=folder)


@routes.put("/study/<study>/files/<name>")
def upload(study: str, name: str) -> Json:
    folder_of(study).save(fit_name(name), request.stream)
    return {}


@routes.post("/study/<study>/state")
def state(study: str) -> Json:
    return _state(folder_of(study), [fit_name(str(name)) for name in sent("added", list)])


def _state(folder: StudyFolder, added: list[str] | None = None) -> Json:
    from remanso._internal.workbench.setup import file_preview, file_roles

    say, content, found = translator(), {}, dict[str, Any](parts=[], join=[], unreadable=[])
    try:
        if added is not None and file_roles.draft_if_untouched(folder, say):
            price_form.take_up_prices(folder, [path.name for path in folder.data_files()])
        unused = price_form.take_up_prices(folder, file_roles.take_up(folder, added)) if added else []
        found["unreadable"] = problems(
            [*file_roles.inventory(folder)[1], *[warning("files-unused", unused)] * bool(unused)]
        )
        content = folder.content()
        found["parts"] = file_preview.described(folder, content, say)
        found["join"] = file_preview.join_choices(found["parts"], content)
        faults = faults_of(folder)
    except InputError as failure:
        faults = failure.findings
    network = content["network"] if isinstance(content.get("network"), dict) else {}
    sources = network.get("sources", [])
    return found | {
        "roles": [[role, say(f"role.{role}")] for role in file_roles.ROLES],
        "groups": {
            name: [setting.told(say, content) for setting in group] for name, group in settings_forms.GROUPS.items()
        },
        "builds": "model" not in network,
        "sources": [at for at in (sources if isinstance(sources, list) else [sources]) if isinstance(at, dict)],
        "prices": [row for row in price_form.price_rows(folder, say) if row["item"] != "water"],
        "text": folder.text(),
        "versions": [[name, f"{when:%Y-%m-%d %H:%M:%S}"] for name, when in folder.versions()],
        "problems": problems(faults),
    }


@routes.get("/study/<study>/drawing")
def drawing(study: str) -> Json:
    from remanso._internal.workbench.setup.source_map import drawn_pipes

    folder = folder_of(study)
    return drawn_pipes(folder, folder.content())


@routes.post("/study/<study>/change/<what>")
def change(study: str, what: str) -> Json:
    """Whatever is typed is saved, even if it is wrong, and the answer says what is."""
    from remanso._internal.workbench.setup import file_roles

    folder = folder_of(study)
    if what == "settings":
        settings_forms.save_settings(folder, sent("typed", dict))
    elif what == "prices":
        price_form.save_price(folder, sent("key", str), sent("typed", str), translator())
    elif what == "role" and (role := sent("role", str)) in ("", *file_roles.ROLES):
        columns = {name: str(header) for name, header in sent("columns", dict).items()}
        file_roles.assign(folder, sent("file", str), sent("name", str), role, columns)
    elif what == "join":
        set_keys(folder, {"customers.join_on": list(map(str, sent("columns", list))) or None})
    elif what == "sources" and all(isinstance(at, dict) and None not in at.values() for at in sent("sources", list)):
        set_keys(folder, {"network.sources": sent("sources", list) or None})
    elif what == "text":
        folder.save(STUDY_FILE, sent("text", str).encode("utf-8", "replace"))
    elif what == "version" and sent("name", str) in dict(folder.versions()):
        folder.save(STUDY_FILE, folder.inside(HISTORY, sent("name", str)).read_bytes())
    else:
        abort(400)
    context().jobs.forget_failure(folder)
    return _state(folder)


def start(folder: StudyFolder, only_checks: bool = False) -> Json:
    if faults := faults_of(folder):
        raise InputError(*faults)
    context().jobs.start(folder, only_checks)
    return job(folder.id)


@routes.post("/study/<study>/job")
def run(study: str) -> Json:
    return start(folder_of(study), sent("onlyDiagnoses", bool))


@routes.delete("/study/<study>/job")
def cancel(study: str) -> Json:
    if found := context().jobs.of(folder_of(study)):
        found.cancel()
    return job(study)


@routes.get("/study/<study>/job")
def job(study: str) -> Json:
    say, found = translator(), context().jobs.of(folder_of(study))
    if found is None:
        return {"state": "none"}
    news = found.news
    return {
        "state": news["state"],
        "stage": say(f"stage.{news.get('stage', 'starting')}"),
        "done": news.get("done", 0),
        "seconds": round(found.seconds),
        "problems": [{"text": local(text)} for text in news.get("problems", {}).get(say.lang, ())],
        "address": url_for("plans.page", study=study, number=int(found.out.name)),
    }
