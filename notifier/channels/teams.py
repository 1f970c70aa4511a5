"""Microsoft Teams, by a workflow that posts the Adaptive Card of each webhook request."""

import re
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

from apprise.plugins.workflows import NotifyWorkflows
from pydantic_core import to_json

from notifier.base import net
from notifier.base.errors import InputError, scrub
from notifier.base.values import digest
from notifier.base.words import phrase, tr, translate
from notifier.channels.stock import ASSET
from notifier.channels.transport import ACCEPTED, Outcome, SendRequest, Transport, Verdict
from notifier.messages.model import Message
from notifier.settings import Settings

Element = dict[str, Any]

_PASTED = re.compile(r"https://[\w.-]+\.(logic\.azure|powerplatform)\.[a-z]+(:\d+)?/", re.I)
_CARD_BYTES = 24_000
"""Teams takes 28 KB, with what the workflow adds. A larger card fails after our 202."""
_MARKUP = re.compile(r"<(?=/?at\b)|\{(?=\{)", re.I)
"""Mentions and date functions, which work even where Markdown does not."""
_LINK_LABEL = phrase("Answer", "link")
_STYLES = {2: "warning", 3: "attention", 4: "attention", 5: "attention"}
_REFUSALS: dict[str, tuple[Verdict, str]] = {
    "WorkflowTriggerIsNotEnabled": ("blocked", phrase("turn the workflow on in Teams")),
    "WorkflowNotFound": ("failed", phrase("make a new workflow in Teams, and use its URL")),
}


class Teams(Transport):
    def __init__(self, settings: Settings, url: str) -> None:
        self._url, self._timeout = url, settings.send_timeout_seconds
        self._parts = urlsplit(url)
        self._signatures = parse_qs(self._parts.query).get("sig", [])
        if not self._signatures:
            raise InputError(
                tr("the workflow's URL has no sig=; copy it whole, and let anyone trigger it")
            )

    @classmethod
    def from_url(cls, url: str, settings: Settings) -> Transport | None:
        if url.lower().startswith("https:"):
            return cls(settings, url) if _PASTED.match(url) else None
        flow = NotifyWorkflows(**NotifyWorkflows.parse_url(url), asset=ASSET)
        is_ours = flow.verify_certificate and not flow.template
        return cls(settings, _trigger_url(flow)) if is_ours else None

    def recipients(self, listed: str | None) -> tuple[str, ...]:
        if listed:
            raise InputError(tr("a {scheme}:// channel takes no recipients", scheme="workflows"))
        return ("",)

    def server(self) -> str:
        return digest(self._parts.netloc)

    def pace(self, recipient: str) -> str:
        return digest(self._parts.path)

    def _deliver(self, request: SendRequest) -> dict[str, Outcome]:
        return dict.fromkeys(request.recipients, self._post(payload(request.text)))

    def _post(self, post: Element) -> Outcome:
        try:
            reply = net.request("POST", self._url, json=post, timeout=self._timeout)
        except net.NetworkError as error:
            return Outcome.of_error(error)
        if reply.status in (200, 202) and not reply.is_web_page:
            return ACCEPTED
        fault = reply.json().get("error")
        code, said = map(fault.get, ("code", "message")) if isinstance(fault, dict) else ("", "")
        words = scrub(f"{code} {said}" if code else reply.text, self._signatures)
        verdict, advice = _REFUSALS.get(str(code), (None, ""))
        # Each workflow has its own limit, though many share a host.
        outcome = Outcome.of_refusal(reply, words, verdict, advice and tr(advice))
        return replace(outcome, throttled=False)


def payload(message: Message) -> Element:
    body = message.fitting(_CARD_BYTES, lambda text: len(to_json(_card(message, text))))
    card = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None}
    return {"type": "message", "attachments": [card | {"content": _card(message, body)}]}


def _card(message: Message, body: str) -> Element:
    title = _text(message.title, weight="Bolder", size="Medium")
    style = _STYLES.get(message.level, "emphasis")
    elements = [{"type": "Container", "style": style, "bleed": True, "items": [title]}]
    for paragraph in body.split("\n\n"):
        for number, line in enumerate(filter(None, paragraph.split("\n"))):
            elements.append(_line(message, line) | {"spacing": "None" if number else "Medium"})
    return {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.4",
        "msteams": {"width": "Full"},
        "body": elements,
    }


def _line(message: Message, line: str) -> Element:
    """Makes one line's element. Only the answer link and JMA's page become links."""
    opening = {"type": "Action.OpenUrl", "url": line}
    if line == message.link:
        label = translate(message.language, _LINK_LABEL)
        return {"type": "ActionSet", "actions": [opening | {"title": label}]}
    if line == message.jma_page:
        return _text(line, selectAction=opening)
    return _text(line, weight="Bolder") if line.startswith("■") else _text(line)


def _text(text: str, **style: object) -> Element:
    """Makes a TextRun, because a TextBlock reads Markdown and has no escape for it."""
    run = {"type": "TextRun", "text": _MARKUP.sub("\\g<0>\u200b", text), **style}
    return {"type": "RichTextBlock", "inlines": [run]}


def _trigger_url(flow: NotifyWorkflows) -> str:
    """The URL that a workflows:// URL stands for."""
    path = "/powerautomate/automations/direct" if flow.power_automate else ""
    path += f"/cu/{flow.routing_id}" if path and flow.routing_id else ""
    query = {"api-version": flow.api_version, "sp": "/triggers/manual/run", "sv": "1.0"}
    return (
        f"https://{flow.host}:{flow.port or 443}{path}/workflows/{flow.workflow}"
        f"/triggers/manual/paths/invoke?{urlencode(query | {'sig': flow.signature})}"
    )
