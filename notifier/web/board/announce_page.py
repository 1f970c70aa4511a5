"""The board's form for the town's orders and messages: write, preview, and send."""

import re

from flask import abort, g, redirect, render_template, request
from flask.typing import ResponseReturnValue

from notifier.base import clock
from notifier.base.errors import InputError
from notifier.base.topics import HAZARDS
from notifier.base.values import digest
from notifier.base.words import phrase, speaking
from notifier.pipeline import announcing
from notifier.store.opening import Store
from notifier.subscriptions.rulebook import Rulebook
from notifier.telegram.announcement import Act
from notifier.web.board.view import current_view

ACTS: dict[str, tuple[Act | None, int, str]] = {
    "order-3": ("order", 3, phrase("Order: level 3 高齢者等避難")),
    "order-4": ("order", 4, phrase("Order: level 4 避難指示")),
    "order-5": ("order", 5, phrase("Order: level 5 緊急安全確保")),
    "lower-4": ("lower", 4, phrase("Lower an order to level 4")),
    "lower-3": ("lower", 3, phrase("Lower an order to level 3")),
    "lift": ("lift", 0, phrase("Lift orders")),
    "message": ("message", 0, phrase("A plain message")),
    "ask": ("ask", 0, phrase("A question that sites must answer")),
    "retract": (None, 0, phrase("Retract this sender's last announcement")),
}
"""The form's choices, each with its act, its level and its label."""


class AnnouncePage:
    def __init__(self, store: Store, rulebook: Rulebook, password: str) -> None:
        self._store, self._rulebook, self._password = store, rulebook, password

    def announce(self) -> ResponseReturnValue:
        if request.method != "POST" or request.form.get("step") == "edit":
            return self._render()
        try:
            with speaking(current_view().words.language):
                shown = announcing.preview(_wish(), self._store, self._rulebook.rules, clock.now())
        except InputError as error:
            return self._render(problem=str(error)), 400
        if request.form.get("step") != "send":
            return self._render(shown)
        if not g.visit.check_password(self._password, request.form.get("password", "")):
            return self._render(shown, phrase("The password is wrong. Nothing was sent.")), 403
        # Another desk may have sent something meanwhile, or the rules may have changed.
        if not shown.is_repeat and request.form.get("previewed") != _version(shown):
            changed = phrase("Things changed after the preview. Nothing was sent. Read it again.")
            return self._render(shown, changed), 409
        is_new = announcing.send(shown.announcements, self._store, clock.now())
        outcome = "sent" if is_new else "repeat"
        return redirect(current_view().link("announce", outcome=outcome), 303)

    def _render(self, shown: announcing.Preview | None = None, problem: str = "") -> str:
        return render_template(
            "announce.html",
            hazards=HAZARDS,
            acts={name: label for name, (_, _, label) in ACTS.items()},
            groups=sorted(self._rulebook.rules.groups),
            longest_text=announcing.LONGEST_TEXT,
            longest_sender=announcing.LONGEST_SENDER,
            shown=shown,
            version=shown and _version(shown),
            problem=current_view().words.tr(problem),
            has_worker=self._store.liveness.is_running("worker", clock.now()),
        )


def _wish() -> announcing.Wish:
    form = request.form
    if form.get("act") not in ACTS:
        abort(400)
    act, level, _ = ACTS[form["act"]]
    return announcing.Wish(
        sender=form.get("sender", ""),
        act=act,
        text=form.get("text", "").replace("\r\n", "\n"),
        level=level,
        hazard=next((it for it in HAZARDS if it == form.get("hazard")), None),
        is_drill="drill" in form,
        everyone="all" in form,
        groups=form.getlist("groups"),
        areas=re.findall(r"[^\s,、]+", form.get("areas", "")),
        subscribers=list(filter(None, map(str.strip, form.get("sites", "").splitlines()))),
    )


def _version(shown: announcing.Preview) -> str:
    """Returns a digest that changes if the announcement would now do something else."""
    title = shown.message.title if shown.message else ""
    return digest(title, *shown.effects, *(it.retracts for it in shown.announcements))
