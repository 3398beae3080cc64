"""This module assembles the workbench's web application: who may use it, in which language, and how errors show."""

from __future__ import annotations

from pathlib import PurePosixPath
from typing import Any

from flask import Blueprint, Flask, Response, g, jsonify, make_response, render_template, request
from jinja2 import ChoiceLoader, PackageLoader
from werkzeug.exceptions import Forbidden, HTTPException

from remanso._internal.common.findings import InputError
from remanso._internal.common.i18n import LANGUAGES, Translator, load_translation_catalogue, system_language
from remanso._internal.common.units import SECONDS_PER_YEAR
from remanso._internal.reporting.writers.html_page import report_stylesheet, report_template_helpers
from remanso._internal.workbench.jobs import StudyJobRegister
from remanso._internal.workbench.request_context import WorkbenchState, findings_to_json
from remanso._internal.workbench.routes import calculators, monitor, plans, studies
from remanso._internal.workbench.workspace import Workspace

# The largest request, and so the largest file that can be uploaded.
MAX_REQUEST_BYTES = 2**31
_CONTENT_SECURITY_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: https://tile.openstreetmap.org; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
)
_STATIC_ENDPOINTS = ("static", "reporting.static")
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_LANGUAGE_COOKIE = "remanso-lang"
_HTTP_PORT = 80


def create_workbench_flask_app(workspace: Workspace, jobs: StudyJobRegister, port: int, lang: str | None) -> Flask:
    """Return the workbench as a Flask application that answers only its own pages, on this machine and port.

    Args:
        workspace: The folder of studies.
        jobs: The studies that are running.
        port: The port that the server listens on.
        lang: The language for a user who has chosen none. With None, the browser's or the system's is used.
    """
    # The addresses of the two static folders mirror the packages, so that a JavaScript module's relative imports
    # are true both in the browser and on disk.
    app = Flask(__name__, static_url_path="/workbench/static")
    app.register_blueprint(
        Blueprint(
            "reporting", "remanso._internal.reporting", static_folder="static", static_url_path="/reporting/static"
        )
    )
    app.config.update(
        MAX_CONTENT_LENGTH=MAX_REQUEST_BYTES, MAX_FORM_MEMORY_SIZE=10_000_000, REMANSO=WorkbenchState(workspace, jobs)
    )
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_loader = ChoiceLoader(
        [PackageLoader("remanso._internal.workbench"), PackageLoader("remanso._internal.reporting")]
    )
    port_suffix = "" if port == _HTTP_PORT else f":{port}"
    own_hosts = {f"127.0.0.1{port_suffix}", f"localhost{port_suffix}"}

    @app.before_request
    def admit_request() -> None:
        """Choose the request's language, and refuse the request unless it is the workbench's own."""
        g.say = Translator(_choose_request_language(lang))
        if not _is_same_origin_request(own_hosts):
            raise Forbidden

    app.after_request(_add_security_headers)
    app.after_request(_set_language_cookie)
    app.after_request(_set_static_file_mime_type)
    app.context_processor(_shared_template_variables)
    app.register_error_handler(InputError, _respond_to_input_error)
    app.register_error_handler(HTTPException, _respond_to_http_error)
    app.register_error_handler(OSError, _respond_to_disk_error)
    app.add_url_rule("/report.css", "report_style", _send_report_stylesheet)
    for module in (studies, plans, monitor, calculators):
        app.register_blueprint(module.routes)
    return app


def _choose_request_language(server_lang: str | None) -> str:
    """Return the first valid language of the URL's, the cookie's, the server's, the browser's and the OS's."""
    preferences = (
        request.args.get("lang"),
        request.cookies.get(_LANGUAGE_COOKIE),
        server_lang,
        request.accept_languages.best_match(LANGUAGES),
        system_language(),
    )
    return next(lang for lang in preferences if lang in LANGUAGES)


def _is_same_origin_request(own_hosts: set[str]) -> bool:
    """Return whether the request comes from one of the workbench's pages, or from the browser's address bar."""
    # Another site's page can reach 127.0.0.1 too, or make its own name lead there.
    own_origin = f"http://{request.host}"
    has_own_host = request.headers.get("Host", "").lower() in own_hosts
    has_own_origin = request.headers.get("Origin", own_origin) == own_origin
    is_from_own_site = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
    # No other origin can send a header of ours without asking first, and none is ever allowed.
    is_read_or_signed = request.method in ("GET", "HEAD") or "X-Remanso" in request.headers
    return has_own_host and has_own_origin and is_from_own_site and is_read_or_signed


def _add_security_headers(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", _CONTENT_SECURITY_POLICY)
    response.headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"})
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    return response


def _set_language_cookie(response: Response) -> Response:
    if request.args.get("lang") in LANGUAGES and response.status_code < 400:
        response.set_cookie(_LANGUAGE_COOKIE, g.say.lang, max_age=SECONDS_PER_YEAR, httponly=True, samesite="Strict")
    return response


def _set_static_file_mime_type(response: Response) -> Response:
    """Give a script or a style sheet its proper type, whatever Python guessed.

    On Windows the guess comes from the registry, which may say `text/plain`. Browsers refuse a module of that type.
    """
    if request.endpoint in _STATIC_ENDPOINTS and response.status_code < 300:
        media_type = _MEDIA_TYPES.get(PurePosixPath(request.path).suffix)
        if media_type:
            response.mimetype = media_type
    return response


def _shared_template_variables() -> dict[str, Any]:
    """Return what every template can use. `words` holds the workbench's messages, which its scripts read too."""
    messages = load_translation_catalogue(g.say.lang)
    words = {key.removeprefix("web."): text for key, text in messages.items() if key.startswith("web.")}
    return report_template_helpers(g.say) | {"words": words, "map": None}


def _send_report_stylesheet() -> Response:
    return Response(report_stylesheet(), mimetype="text/css")


def _respond_to_input_error(failure: InputError) -> Response:
    return _json_or_html_error_response(findings_to_json(failure.findings), 422)


def _respond_to_http_error(failure: HTTPException) -> Response:
    key = f"web.http-{failure.code}"
    if key not in load_translation_catalogue("en"):
        key = "web.http-500"
    return _json_or_html_error_response([{"text": g.say(key)}], failure.code or 500)


def _respond_to_disk_error(failure: OSError) -> Response:
    text = g.say("web.disk", file=failure.filename or "", reason=failure.strerror)
    return _json_or_html_error_response([{"text": text}], 500)


def _json_or_html_error_response(messages: list[dict[str, str]], status: int) -> Response:
    """Return the messages as JSON if a page's script made the request, and otherwise as a page."""
    if "X-Remanso" in request.headers:
        return make_response(jsonify(problems=messages), status)
    return make_response(render_template("refusal.html", problems=messages), status)
