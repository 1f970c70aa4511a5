"""What to ask for each way to send, to arrive at its channel's URL."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from notifier.base.errors import InputError
from notifier.base.words import phrase, system_words, tr
from notifier.channels.mail.addresses import address
from notifier.channels.phone import SENDER_NAME, international
from notifier.cli.setup.draft import SetupDraft
from notifier.cli.setup.terminal import PORTS, ask, ask_secret, narrow, number, say

_TLS_PORTS = (":465", ":587")


class Provider(NamedTuple):
    name: str
    """The name of its channel in the rules."""
    label: str
    url: str
    """With a key of _SETTINGS in braces for each question. Those in capitals are kept in .env."""
    hint: str = ""


_TWILIO = "twilio://{TWILIO_ACCOUNT}:{TWILIO_TOKEN}@"
_TWILIO_HINT = phrase("These are on the first page of Twilio's console.")
_OTHER = Provider("other", phrase("Another service, by its apprise URL"), "{CHANNEL_URL}")
PROVIDERS = (
    Provider(
        "mail",
        phrase("E-mail (SMTP)"),
        "mailtos://{SMTP_USER}:{SMTP_PASSWORD}@{server}?from={sender}",
        phrase("These are the settings of the outgoing server in your mail program."),
    ),
    Provider(
        "mail",
        phrase("E-mail (Microsoft 365)"),
        "microsoft365://{sender}?tenant={MICROSOFT_TENANT}&client_id={MICROSOFT_CLIENT_ID}"
        "&secret={MICROSOFT_SECRET}",
        phrase("It needs an app registered in Microsoft Entra, with the permission Mail.Send."),
    ),
    Provider(
        "mail",
        phrase("E-mail (Google Workspace)"),
        "gmail://{sender}?key={GOOGLE_KEY}",
        phrase("It needs a service account, with domain-wide delegation of gmail.send."),
    ),
    Provider(
        "line",
        "LINE",
        "line://{LINE_TOKEN}",
        phrase(
            "In LINE Developers, the token is under Messaging API, your ID under Basic settings."
        ),
    ),
    Provider(
        "lineworks",
        "LINE WORKS",
        "lineworks://{bot}?client_id={LINE_WORKS_CLIENT_ID}&secret={LINE_WORKS_SECRET}"
        "&account={LINE_WORKS_ACCOUNT}&key={LINE_WORKS_KEY}",
        phrase("These are in LINE WORKS's Developer Console, under Bot and under your app."),
    ),
    Provider(
        "slack",
        "Slack",
        "{SLACK_WEBHOOK_URL}",
        phrase("Make an Incoming Webhook for the channel, at api.slack.com/apps."),
    ),
    Provider(
        "teams",
        "Microsoft Teams",
        "{TEAMS_URL}",
        phrase("In the channel's menu choose Workflows, and the template for webhook alerts."),
    ),
    Provider("chatwork", "Chatwork", "chatwork://{CHATWORK_TOKEN}"),
    Provider(
        "phone", phrase("Phone calls (Twilio)"), _TWILIO + "{number}?method=call", _TWILIO_HINT
    ),
    Provider("sms", phrase("SMS (Twilio)"), _TWILIO + "{sms_sender}", _TWILIO_HINT),
    Provider("pushover", "Pushover", "pover://{PUSHOVER_USER}@{PUSHOVER_TOKEN}"),
    _OTHER,
    Provider("screen", phrase("Only this screen, to try things out"), "console://"),
)
_RECIPIENTS = {
    "mailto|mailtos|microsoft365|gmail": phrase("e-mail addresses"),
    "line": phrase("user or group IDs"),
    "lineworks": phrase("channel IDs or members' logins"),
    "chatwork": phrase("room IDs"),
    "twilio": phrase("telephone numbers"),
}


def recipients_of(url: str) -> str:
    """What this channel's recipients are called. Empty where the URL says where it leads."""
    if re.match(r"slack://[^/]+/?$", url):
        return tr("Slack channels")
    scheme = url.partition("://")[0].lower()
    return next((tr(it) for schemes, it in _RECIPIENTS.items() if scheme in schemes.split("|")), "")


def provider_of(name: str, url: str) -> Provider:
    """The provider whose questions lead to a saved channel's URL."""
    fitting = (it for it in PROVIDERS if it.url[0] != "{" or name.startswith(it.name))
    return next((it for it in fitting if _pieces(it, url)), _OTHER)


def ask_url(draft: SetupDraft, provider: Provider, saved_url: str) -> str:
    """Asks for each setting, and offers what `saved_url` has for it. A secret is not shown."""
    if provider.hint:
        say(tr(provider.hint))
    saved = _pieces(provider, saved_url)
    new = dict(saved)
    for key in (it for it in _SETTINGS if f"{{{it}}}" in provider.url):
        is_needless = key == "SMTP_PASSWORD" and not new["SMTP_USER"]
        new[key] = "" if is_needless else _ask_piece(draft, key, saved.get(key, ""))
    if saved and new == saved:
        return saved_url
    url = provider.url.format_map(new) + saved.get("options", "")
    is_tls = new.get("server", "").endswith(_TLS_PORTS)
    return url.replace("mailtos://:@", "mailtos://" if is_tls else "mailto://")


def _pieces(provider: Provider, url: str) -> dict[str, str]:
    """A URL's settings by their keys, with any further `options`. Empty if it does not fit."""
    pattern = re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^?&@]*?)", re.escape(provider.url))
    pattern = pattern.replace("<sender>[^?&@]", "<sender>[^?&:]") + "(?P<options>[?&].*|)"
    if provider.url[0] == "{":
        return {provider.url[1:-1]: url} if url else {}
    url = re.sub(r"^mailtos?://(?![^?]*@)", "mailtos://:@", url).replace("mailto:", "mailtos:")
    return found.groupdict() if (found := re.fullmatch(pattern, url)) else {}


def _ask_piece(draft: SetupDraft, key: str, saved: str) -> str:
    question, read = _SETTINGS[key]
    if read:
        old = re.sub(r"\$\{(\w+)\}", lambda name: draft.lookup(name[1]) or "", unquote(saved))
        default = old if old or key == "SMTP_USER" else None
        value = ask(tr(question), lambda typed: old if typed == old else read(typed), default)
    else:
        old, value = "", ask_secret(tr(question), is_saved=bool(saved))
    if value == old:
        return saved
    return draft.keep_secret(key, value) if value and key.isupper() else quote(value, safe="@:+")


def _readable_file(typed: str) -> str:
    """Checks a typed path, which has quotes if the file was dropped on the terminal."""
    try:
        path = Path(os.path.expanduser(typed.strip("'\""))).absolute()  # noqa: PTH111 - never raises.
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{error.filename}: {system_words(error)}") from None
    return str(path)


def _server(typed: str) -> str:
    host, has_port, port = narrow(typed).partition(":")
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", host, re.ASCII):
        raise InputError(tr("Type only the server's name, such as smtp.example.jp"))
    return f"{host}:{number(port, PORTS) if has_port else 587}"


_SETTINGS: dict[str, tuple[str, Callable[[str], str] | None]] = {
    "server": (phrase("SMTP server (add :465 or the like if the port is not 587)"), _server),
    "sender": (phrase("The sender's address"), lambda typed: address(narrow(typed))),
    "SMTP_USER": (phrase("User name (- if none is needed)"), lambda it: narrow(it).strip("-")),
    "SMTP_PASSWORD": (phrase("Password"), None),
    "MICROSOFT_TENANT": (phrase("Directory (tenant) ID"), narrow),
    "MICROSOFT_CLIENT_ID": (phrase("Application (client) ID"), narrow),
    "MICROSOFT_SECRET": (phrase("The client secret's value"), None),
    "GOOGLE_KEY": (phrase("Where the key's file is"), _readable_file),
    "LINE_TOKEN": (phrase("Channel access token"), None),
    "bot": ("Bot ID", narrow),
    "LINE_WORKS_CLIENT_ID": ("Client ID", narrow),
    "LINE_WORKS_SECRET": ("Client Secret", None),
    "LINE_WORKS_ACCOUNT": ("Service Account", narrow),
    "LINE_WORKS_KEY": (phrase("Where the key's file is"), _readable_file),
    "SLACK_WEBHOOK_URL": ("Webhook URL", None),
    "TEAMS_URL": ("Webhook URL", None),
    "CHATWORK_TOKEN": (phrase("API token"), None),
    "TWILIO_ACCOUNT": ("Account SID", narrow),
    "TWILIO_TOKEN": ("Auth Token", None),
    "number": (phrase("Your Twilio number"), international),
    "sms_sender": (
        phrase("The sender: a name of up to 11 letters and digits, or your US Twilio number"),
        lambda it: narrow(it) if SENDER_NAME.fullmatch(narrow(it)) else international(it),
    ),
    "PUSHOVER_USER": (phrase("User key, or group key"), None),
    "PUSHOVER_TOKEN": (phrase("API token"), None),
    "CHANNEL_URL": (phrase("An apprise URL, with its recipients in it"), None),
}
"""Each setting's question and reader, in the order of asking. A secret has no reader."""
