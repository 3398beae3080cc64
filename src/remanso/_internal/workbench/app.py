"""The web application: who may ask, in which language, and how a refusal is told."""

from __future__ import annotations

from typing import Any

from flask import Flask, Response, g, jsonify, make_response, render_template, request
from jinja2 import ChoiceLoader, PackageLoader
from werkzeug.exceptions import Forbidden, HTTPException

from remanso._internal.common.findings import InputError
from remanso._internal.common.i18n import LANGUAGES, Translator, message_catalogue, system_language
from remanso._internal.common.units import SECONDS_PER_YEAR
from remanso._internal.reporting.writers.html_page import helpers, map_script, static
from remanso._internal.workbench.jobs import Jobs
from remanso._internal.workbench.request_context import Context, problems
from remanso._internal.workbench.routes import calculators, monitor, plans, studies
from remanso._internal.workbench.workspace import Workspace

MOST_BYTES = 2**31
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: https://tile.openstreetmap.org; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
)


def create_app(workspace: Workspace, jobs: Jobs, port: int, lang: str | None) -> Flask:
    app, hosts = Flask(__name__), {f"{name}{f':{port}' * (port != 80)}" for name in ("127.0.0.1", "localhost")}
    app.config.update(MAX_CONTENT_LENGTH=MOST_BYTES, MAX_FORM_MEMORY_SIZE=10_000_000, REMANSO=Context(workspace, jobs))
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_loader = ChoiceLoader(
        [PackageLoader("remanso._internal.workbench"), PackageLoader("remanso._internal.reporting")]
    )

    @app.before_request
    def admit() -> None:
        asked: tuple[str | None, ...] = (request.args.get("lang"), request.cookies.get("remanso-lang"), lang)
        asked += (request.accept_languages.best_match(LANGUAGES), system_language())
        g.say = Translator(next(at for at in asked if at in LANGUAGES))
        # Another site's page can reach 127.0.0.1 too, or make its own name lead there.
        is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        is_foreign |= request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}"
        # No other origin can send a header of ours without asking first, and none is ever allowed.
        is_unsigned = request.method not in ("GET", "HEAD") and "X-Remanso" not in request.headers
        if request.headers.get("Host", "").lower() not in hosts or is_foreign or is_unsigned:
            raise Forbidden

    @app.after_request
    def seal(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        response.headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"})
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        if request.args.get("lang") in LANGUAGES and response.status_code < 400:
            response.set_cookie("remanso-lang", g.say.lang, max_age=SECONDS_PER_YEAR, httponly=True, samesite="Strict")
        return response

    @app.context_processor
    def shared() -> dict[str, Any]:
        words = {key[4:]: text for key, text in message_catalogue(g.say.lang).items() if key.startswith("web.")}
        return helpers(g.say) | {"words": words, "map": None}

    def refusal(listed: list[dict[str, str]], status: int) -> Response:
        if "X-Remanso" in request.headers:
            return make_response(jsonify(problems=listed), status)
        return make_response(render_template("refusal.html", problems=listed), status)

    @app.errorhandler(InputError)
    def unusable(failure: InputError) -> Response:
        return refusal(problems(failure.findings), 422)

    @app.errorhandler(HTTPException)
    def refused(failure: HTTPException) -> Response:
        key = f"web.http-{failure.code}"
        return refusal(
            [{"text": g.say(key if key in message_catalogue("en") else "web.http-500")}], failure.code or 500
        )

    @app.errorhandler(OSError)
    def unwritable(failure: OSError) -> Response:
        return refusal([{"text": g.say("web.disk", file=failure.filename or "", reason=failure.strerror)}], 500)

    @app.get("/map.js")
    def map_code() -> Response:
        return Response(map_script(), mimetype="text/javascript")

    @app.get("/report.css")
    def report_style() -> Response:
        return Response(static("report.css") + static("map.css"), mimetype="text/css")

    # Windows may have any type registered for .js, and the browser would then refuse it.
    @app.after_request
    def typed(response: Response) -> Response:
        if request.endpoint == "static" and response.status_code == 200:
            response.mimetype = "text/javascript" if request.path.endswith(".js") else "text/css"
        return response

    for routes in (studies, plans, monitor, calculators):
        app.register_blueprint(routes.routes)
    return app
