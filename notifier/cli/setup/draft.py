"""The answers that `setup` has had so far. Nothing is written until they are complete."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from notifier.alerting.interest import Interest
from notifier.base.files import decode
from notifier.channels.registry import Channels
from notifier.cli.setup.files import unused
from notifier.cli.setup.rule_text import Values, rewritten, values_of
from notifier.cli.setup.terminal import warn
from notifier.settings import PREFIX, Settings, variable
from notifier.subscriptions.address import place_by_address
from notifier.subscriptions.findings import Findings
from notifier.subscriptions.interest import read_interests
from notifier.subscriptions.model import Rules
from notifier.subscriptions.tree import Entry
from notifier.subscriptions.yaml_file import read_yaml


@dataclass
class SetupDraft:
    """The questions edit the rule files' own values, so that what they do not cover is kept."""

    settings: Settings
    folder: Path
    rules: Rules
    """What the folder holds already."""
    variables: dict[str, str] = field(default_factory=dict)
    files: dict[str, Values] = field(default_factory=dict)
    site_file: str = ""
    site: Values = field(default_factory=dict)
    """The site's entry in that file."""

    def file(self, path: str) -> Values:
        if path not in self.files:
            self.files[path] = values_of(_text(path))
        return self.files[path]

    def new_file(self, stem: str) -> str:
        stem = unused(stem, lambda it: (self.folder / f"{it}.yaml").exists())
        return str(self.folder / f"{stem}.yaml")

    def changed_texts(self) -> dict[str, str]:
        """Returns the new texts, the site's last, so that a service meets no undefined name."""
        return {
            path: rewritten(_text(path), self.files[path])
            for path in sorted(self.files, key=self.site_file.__eq__)
            if self.files[path] != values_of(_text(path))
        }

    @property
    def channels(self) -> dict[str, str]:
        old = {name: channel.url for name, channel in self.rules.channels.items() if channel.file}
        return old | {k: v for it in self.files.values() for k, v in part(it, "channels").items()}

    @property
    def shared(self) -> Values:
        """The file that lists the operator. New channels go in it too."""
        return self.file(next(iter(self.rules.operators), None) or self.new_file("channels"))

    @property
    def interests(self) -> tuple[Interest, ...]:
        """The site's place and hazards as the service will read them."""
        entry = read_yaml(rewritten("", self.site), Findings(""))
        place_by_address(entry, Entry(0))
        return read_interests(entry, warn, keeps_zeros=True)[0]

    @property
    def public_url(self) -> str:
        return self.variables.get("NOTIFIER_PUBLIC_URL") or self.settings.public_url or ""

    @property
    def changes_settings(self) -> bool:
        """Whether a running service needs a restart. It does not for a secret alone."""
        return any(name.startswith(PREFIX) for name in self.variables)

    def lookup(self, name: str) -> str | None:
        return self.variables.get(name) or variable(name)

    def senders(self) -> Channels:
        return Channels(self.settings, self.lookup)

    def keep_secret(self, name: str, value: str) -> str:
        """Adds a secret to .env's draft, and returns its ${NAME}. No variable is overwritten."""
        name = unused(name, lambda it: self.lookup(it) not in (None, value))
        if not variable(name):
            self.variables[name] = value
        return f"${{{name}}}"


def each(values: Values, key: str) -> list[Any]:
    """What a key holds, whether that is one value or a list."""
    found = values.get(key)
    return [it for it in (found if isinstance(found, list) else [found]) if it]


def part(values: Values, key: str) -> Values:
    """The mapping under a key, or an empty one."""
    return found if isinstance(found := values.get(key), dict) else {}


def put(values: Values, key: str, value: object) -> None:
    """Sets a key, or removes it if the value is empty."""
    if value:
        values[key] = value
    else:
        values.pop(key, None)


def _text(path: str) -> str:
    return decode(Path(path).read_bytes()) if Path(path).exists() else ""
