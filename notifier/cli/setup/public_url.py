"""Asks for what lets people answer from their phones."""

import re
from urllib.parse import SplitResult, urlsplit

from notifier.base.errors import InputError
from notifier.base.words import tr
from notifier.cli.common import confirm
from notifier.cli.setup.draft import SetupDraft
from notifier.cli.setup.terminal import PORTS, ask, ask_secret, heading, narrow, say


def ask_public_url(draft: SetupDraft) -> None:
    heading(tr("Answering from a phone"))
    say(tr("It needs a public URL that leads to this machine. Enter passes over it."))
    say(tr("Until then, enter answers on the board, or with `notifier answer`."))
    url = ask(tr("Public URL"), _web_address, draft.public_url)
    if url != draft.public_url:
        draft.variables["NOTIFIER_PUBLIC_URL"] = url
        _ask_where_to_listen(draft, urlsplit(url))
    ask_line_secret(draft)


def ask_line_secret(draft: SetupDraft) -> None:
    has_line = any(url.startswith("line://") for url in draft.channels.values())
    has_secret = draft.lookup("NOTIFIER_LINE_CHANNEL_SECRET")
    # LINE calls no webhook without TLS.
    if not (has_line and draft.public_url.startswith("https:")) or has_secret:
        return
    if confirm(tr("Answer with buttons in LINE? That needs its channel secret."), default=True):
        draft.variables["NOTIFIER_LINE_CHANNEL_SECRET"] = ask_secret(tr("Channel secret"))
        say(tr("In LINE Developers, set the webhook URL to {url}", url=f"{draft.public_url}/line"))


def _ask_where_to_listen(draft: SetupDraft, url: SplitResult) -> None:
    """Offers to listen on the network, which phones need if there is no tunnel in between."""
    if url.scheme == "http" and url.port and "public_listen" not in draft.settings.model_fields_set:
        question = tr("Open port {port} to this machine's network, for the phones?", port=url.port)
        if confirm(question, default=True):
            draft.variables["NOTIFIER_PUBLIC_LISTEN"] = f"0.0.0.0:{url.port}"
            return
    say(tr("It must lead to {address} on this machine.", address=draft.settings.public_listen))


def _web_address(typed: str) -> str:
    url = narrow(typed).rstrip("/")
    parts = re.fullmatch(r"https?://[\w.-]+(?::(?P<port>[0-9]{1,5}))?(/[\w./-]*)?", url)
    if url and not (parts and int(parts["port"] or 80) in PORTS):
        raise InputError(tr("Type an address such as https://bousai.example.jp"))
    return url
