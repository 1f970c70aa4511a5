"""Asks who is told, who is called next, and each person's addresses."""

import re
from typing import Any

from notifier.base.errors import InputError, quoted
from notifier.base.words import tr
from notifier.cli.common import confirm
from notifier.cli.setup.draft import SetupDraft, each, part, put
from notifier.cli.setup.providers import recipients_of
from notifier.cli.setup.rule_text import Values
from notifier.cli.setup.terminal import ask, ask_optional, heading, narrow, number, say, warn
from notifier.subscriptions.folder import is_roster
from notifier.subscriptions.times import read_hours

# A space parts addresses and ids, but not the groups of a telephone number's digits.
_BETWEEN = re.compile(r"\s*[,、;]\s*|(?<![\d)\s-])\s+|\s+(?![\d(\s-]+(?:[,、;]|$))")
_COMMA = re.compile(r"\s*[,，、]\s*")


def listed(owner: Values, key: str) -> dict[str, Any]:
    """A list's entries by what is typed for each: a name, a channel, or `channel:recipient`."""
    found: dict[str, Any] = {}
    for item in each(owner, key):
        if isinstance(item, dict):
            for name, one in ((k, it) for k in item for it in each(item, k)):
                prefix = "" if name in ("people", "職員") else f"{_label(name, found)}:"
                found |= {prefix + it: {name: it} for it in _COMMA.split(str(one))}
        else:
            found[_label(str(item), found)] = item
    return found


def _label(channel: str, found: Values) -> str:
    """Names an entry. A URL may hold a secret, so it is named by its place in the list."""
    return f"URL{len(found) + 1}" if "://" in channel else channel


def ask_to(draft: SetupDraft) -> None:
    heading(tr("Who is told"))
    say(tr("Give people's names or channels' names, with commas between."))
    rooms = [name for name, url in draft.channels.items() if not recipients_of(url)]
    ask_list(draft, draft.site, "to", tr("Who is told"), rooms)
    while not draft.site.get("to") and not draft.site.get("contact"):
        warn(tr("At least one destination is needed."))
        ask_list(draft, draft.site, "to", tr("Who is told"))


def first_step(draft: SetupDraft) -> Values:
    steps = each(part(draft.site, "confirm"), "escalate")
    return steps[0] if steps and isinstance(steps[0], dict) else {"after": "10m"}


def ask_next(draft: SetupDraft, *, with_minutes: bool = True) -> None:
    asking, step = part(draft.site, "confirm"), first_step(draft)
    saved = dict(step)
    ask_list(draft, step, "to", tr("Who is called next, if nobody answers"))
    if step.get("to") and with_minutes:
        old = step.setdefault("after", "10m").removesuffix("m")

        def read(typed: str) -> str:
            minutes = re.sub("(分後?|m(in(ute)?s?)?)$", "", narrow(typed))
            return str(step["after"]) if typed == old else f"{number(minutes, range(1, 181))}m"

        step["after"] = ask(tr("After how many minutes"), read, old)
    if step != saved:
        put(asking, "escalate", [step] * bool(step.get("to")) + each(asking, "escalate")[1:])
        draft.site["confirm"] = asking or "true"


def ask_list(
    draft: SetupDraft, owner: Values, key: str, question: str, usual: list[str] | None = None
) -> None:
    saved = listed(owner, key)

    def read(typed: str) -> Values:
        if typed == ", ".join(saved):
            return saved
        words = [it for it in _COMMA.split(typed) if narrow(it) not in ("", "-")]
        return {it: saved.get(it) or _entry(draft, it) for it in words}

    _put_list(owner, key, ask(question, read, ", ".join(saved or usual or ())))


def _put_list(owner: Values, key: str, new: Values) -> None:
    """Stores a list. If entries were only added, the others stay as they were written."""
    old = listed(owner, key)
    if not old.keys() <= new.keys():
        put(owner, key, list(new.values()))
    elif added := [entry for label, entry in new.items() if label not in old]:
        owner[key] = each(owner, key) + added


def _entry(draft: SetupDraft, typed: str) -> Any:
    """The rules' entry for what was typed. A new person is asked about, and defined."""
    with_recipients = [name for name, url in draft.channels.items() if recipients_of(url)]
    channel, _, recipient = narrow(typed).partition(":")
    if "@" in channel and with_recipients:
        channel, recipient = with_recipients[0], channel
    if url := draft.channels.get(channel):
        draft.senders().recipients(url, recipient or None)
        return {channel: recipient} if recipient else channel
    if known := next((it for it in draft.rules.staff if it.person.name == typed), None):
        # Names are shared by all sites, and two of them may each have a 佐藤.
        addresses = ", ".join(map(str, known.to))
        if not confirm(tr("Is that {name} ({to})?", name=typed, to=addresses), default=True):
            raise InputError(tr("Give this person another name, such as the full name."))
    elif not person(draft, typed):
        new: Values = {}
        _ask_addresses(draft, typed, new)
        if not new:
            raise InputError(tr("{name} has no address. Type the line again.", name=quoted(typed)))
        file = draft.file(draft.site_file)
        file["people"] = part(file, "people") | {typed: new}
    return {"people": typed}


def person(draft: SetupDraft, name: str) -> Values:
    """A person's entry. Empty for somebody unknown, or in a staff sheet."""
    file = next((it.file for it in draft.rules.staff if it.person.name == name), draft.site_file)
    return {} if is_roster(file) else part(part(draft.file(file), "people"), name)


def ask_person(draft: SetupDraft, name: str) -> None:
    _ask_addresses(draft, name, entry := person(draft, name))
    saved = ", ".join(each(entry, "hours"))
    question = tr("Hours on duty, such as 08:30-17:30 (none for all day)")
    if (hours := ask_optional(question, read_hours, saved)) != saved:
        put(entry, "hours", hours)


def _ask_addresses(draft: SetupDraft, name: str, entry: Values) -> None:
    for channel, url in draft.channels.items():
        if what := recipients_of(url):
            old, prefix = listed(entry, "to"), f"{channel}:"
            saved = [it.removeprefix(prefix) for it in old if it.startswith(prefix)]
            typed = ask_recipients(draft, url, f"{name} ({channel}): {what}", saved)
            others = {label: it for label, it in old.items() if not label.startswith(prefix)}
            _put_list(entry, "to", others | {prefix + it: {channel: it} for it in typed})


def ask_recipients(draft: SetupDraft, url: str, question: str, saved: list[str]) -> list[str]:
    transport = draft.senders().open(url)

    def read(typed: str) -> list[str]:
        if typed == ", ".join(saved):
            return saved
        words = list(dict.fromkeys(it for it in _BETWEEN.split(narrow(typed)) if it.strip("-")))
        for recipient in [one for it in words for one in transport.recipients(it)]:
            if remarks := transport.remarks(recipient):
                warn(" ".join(remarks))
                if not confirm(tr("Use {recipient} as it is?", recipient=recipient)):
                    raise InputError(tr("Type the line again."))
        return words

    return ask(question, read, ", ".join(saved))
