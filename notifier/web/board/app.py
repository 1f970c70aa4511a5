"""The board as a WSGI application: its routes, and what happens around every request."""

import logging
import re
import unicodedata
from pathlib import Path

from flask import Flask, Response, g, redirect, render_template, request
from flask.typing import ResponseReturnValue
from redis import RedisError
from werkzeug.exceptions import HTTPException

from notifier.alerting.answers import details_of
from notifier.areas import lookup
from notifier.base.logs import where
from notifier.base.topics import HAZARDS
from notifier.base.values import digest
from notifier.messages.gauges import track_points
from notifier.settings import Settings
from notifier.store.board import ATTEMPT_WINDOW, BoardStore
from notifier.store.episodes import site_id
from notifier.store.opening import Store
from notifier.subscriptions.rulebook import Rulebook
from notifier.telegram.kinds import kind_of
from notifier.web.board import labels
from notifier.web.board.access import Visit
from notifier.web.board.announce_page import AnnouncePage
from notifier.web.board.attention import state_of, version_of
from notifier.web.board.causes import in_japanese
from notifier.web.board.desk import Desk
from notifier.web.board.outlines import Outlines
from notifier.web.board.pages import Pages
from notifier.web.board.readings import Readings
from notifier.web.board.report_page import ReportPage
from notifier.web.board.view import View
from notifier.web.details import LONGEST
from notifier.web.translator import set_up_templates

log = logging.getLogger(__name__)

_OPEN_TO_ALL = ("static", "sign_in")
_OWN_ADDRESS = re.compile(r"/([\w.]+(/[\w.]+)?)?(\?[!-~]*)?", re.ASCII)
"""Signing in leads back only to a page of the board."""


def board_app(
    store: Store,
    settings: Settings,
    rulebook: Rulebook,
    outlines: Outlines,
    *,
    is_sample: bool = False,
) -> Flask:
    app, shared = Flask(__name__), BoardStore(store.database)
    set_up_templates(app)
    app.jinja_env.globals.update(
        release=_release(), is_sample=is_sample, labels=labels, LONGEST=LONGEST
    )
    for function in (site_id, kind_of, details_of, state_of, version_of, track_points):
        app.add_template_global(function)
    app.jinja_env.tests["telephone_number"] = re.compile(r"\+\d+").fullmatch
    app.jinja_env.filters |= {"cause": _cause, "dialled": _dialled}
    password = settings.board_password.get_secret_value() if settings.board_password else None

    @app.before_request
    def admit() -> ResponseReturnValue | None:
        g.view, g.visit = View(request, settings.language), Visit(request, password, shared)
        g.visit.check_origin()
        if request.endpoint in _OPEN_TO_ALL or g.visit.is_admitted():
            return None
        if request.endpoint == "data":
            return {"error": "password"}, 401, {"WWW-Authenticate": 'Basic realm="board"'}
        back = g.view.here() if request.endpoint != "sign_out" else ""
        return redirect(g.view.link("sign_in", next=back if back != "/" else ""), 303)

    app.after_request(lambda response: g.visit.add_headers(response))
    app.context_processor(lambda: {"view": g.view, "t": g.view.words, "visit": g.visit})
    app.register_error_handler(Exception, _refuse)

    readings = Readings(store, settings, rulebook)
    pages, desk = Pages(store, readings, outlines), Desk(store, readings)
    report = ReportPage(store, rulebook)
    app.get("/")(pages.board)
    app.get("/board.json")(pages.data)
    app.get("/river/<code>")(pages.river)
    app.get(f"/<any({', '.join(HAZARDS)}):hazard>/<code>")(pages.topic)
    app.get("/river/<code>.csv")(pages.river_csv)
    app.get("/site")(pages.site)
    app.post("/")(app.post("/site")(desk.record))
    app.get("/report")(report.report)
    app.get("/report.xlsx")(report.workbook)
    if secret := settings.announce_password:
        form = AnnouncePage(store, rulebook, secret.get_secret_value())
        app.route("/announce", methods=["GET", "POST"])(form.announce)
    app.jinja_env.globals["can_announce"] = bool(secret)
    app.route("/sign-in", methods=["GET", "POST"])(sign_in)
    app.route("/sign-out", methods=["GET", "POST"])(sign_out)
    return app


def sign_in() -> ResponseReturnValue:
    is_attempt = request.method == "POST"
    if g.visit.is_admitted() or (is_attempt and g.visit.sign_in(request.form["password"])):
        back = request.args.get("next", "")
        return redirect(back if _OWN_ADDRESS.fullmatch(back) else g.view.link("board"), 303)
    return render_template("sign-in.html", is_wrong=is_attempt), 403 if is_attempt else 200


def sign_out() -> ResponseReturnValue:
    """Signs out. The form has its own page, so that the cached board holds no visitor's token."""
    if request.method != "POST":
        return render_template("sign-out.html")
    g.visit.sign_out()
    return redirect(g.view.link("sign_in"), 303)


def _refuse(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        code, usual = error.code or 400, "not_found" if error.code == 404 else "bad_request"
        cause = error.description if error.description in labels.REFUSALS else usual
    elif isinstance(error, RedisError):
        code, cause = 503, "store_down"
    else:
        code, cause = 500, "bug"
        log.error("the board: a bug: %s", where(error))
    headers = {"Retry-After": str(ATTEMPT_WINDOW.seconds)} if code == 429 else {}
    if request.endpoint == "data":
        return Response(f'{{"error": "{cause}"}}\n', code, headers, "application/json")
    places = lookup.candidates(g.view.area) if cause == "no_area" else []
    page = render_template(
        "refusal.html", code=code, cause=cause, is_passing=code >= 500, places=places
    )
    return Response(page, code, headers)


def _cause(stored: str) -> str:
    return in_japanese(stored) if g.view.words.language == "ja" else stored


def _dialled(contact: str) -> str:
    """Returns the digits of a contact's first number, without an extension or a remark."""
    found = re.search(r"\+?\(?\d(?:[-‐−ー() ]{0,2}\d){4,}", unicodedata.normalize("NFKC", contact))
    digits = re.sub(r"[^+\d]", "", found[0]) if found else ""
    return digits if len(digits) <= 13 else ""


def _release() -> str:
    """Returns a digest of the static files, by which an open board knows to reload on upgrade."""
    files = sorted((Path(__file__).parent / "static").iterdir())
    return digest(*(file.read_text("utf-8") for file in files))
