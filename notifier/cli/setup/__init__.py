"""The `setup` command, which asks, tries each channel, saves, and runs a first drill."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from notifier.base.errors import SetupError
from notifier.base.words import language, tr
from notifier.channels.registry import Channels
from notifier.cli.common import complain_of, confirm, live_store
from notifier.cli.rules import check
from notifier.cli.setup import files
from notifier.cli.setup.draft import SetupDraft
from notifier.cli.setup.first_drill import offer_drill, rules_served
from notifier.cli.setup.review import ask_everything
from notifier.cli.setup.terminal import choose, heading, say, warn
from notifier.settings import ENV_FILE, Settings, load_settings
from notifier.subscriptions.folder import has_rules
from notifier.subscriptions.load import load_rules
from notifier.subscriptions.model import Rules

_OWN_RULES = Path("my-rules")


@click.command()
def setup() -> None:
    """Set a site up by answering questions, try its channels, and run a first drill.

    It writes commented rules, and puts secrets in a private .env in this folder. Run it again to
    change a site's answers, or to add another site.
    """
    with suppress(ImportError):
        import readline  # noqa: F401 - without it, Backspace takes a kanji apart.
    settings = load_settings()
    spoken = settings.language or _ask_language()
    say(tr("Enter takes what is in [ ]. Ctrl-C stops; nothing is saved until the last question."))
    draft = _open(settings)
    if not settings.language:
        draft.variables["NOTIFIER_LANGUAGE"] = spoken

    say(tr("A hyphen (-) clears an answer that may be left empty."))
    ask_everything(draft)
    _save(draft)

    with suppress(SystemExit):
        click.get_current_context().invoke(check, ids=(draft.site["id"],))
    is_well = offer_drill(draft)
    _say_what_is_next()
    sys.exit(0 if is_well else 1)


def _ask_language() -> str:
    """Asks unless the locale is Japanese, since a server's is often English whoever uses it."""
    spoken: str = language()
    if spoken != "ja":
        spoken = choose("言語 / Language", {"ja": "日本語", "en": "English"}, "ja")
        click.get_current_context().with_resource(_speaking(spoken))
    return spoken


@contextmanager
def _speaking(spoken: str) -> Iterator[None]:
    os.environ["NOTIFIER_LANGUAGE"] = spoken
    try:
        yield
    finally:
        del os.environ["NOTIFIER_LANGUAGE"]


def _open(settings: Settings) -> SetupDraft:
    folder, variables = settings.rules, {}
    if folder.is_file() or folder.suffix in (".yaml", ".yml"):
        raise SetupError(tr("setup adds files to a folder, but NOTIFIER_RULES names one file"))
    rules = _load(folder, settings)
    if not rules.problems:
        _check_running_service(settings, rules)
    if "rules" not in settings.model_fields_set and _only_prints(rules):
        say(tr("The rules in {old} only print, so yours go in {new}.", old=folder, new=_OWN_RULES))
        folder, variables = _OWN_RULES, {"NOTIFIER_RULES": str(_OWN_RULES)}
        rules = _load(folder, settings)
    for place in (ENV_FILE.resolve().parent, folder):
        if place.exists() and not os.access(place, os.W_OK):
            raise SetupError(tr("{folder} cannot be written to by this user", folder=place))
    files.env_text({"NOTIFIER_TEST_VALUE": "a b"})  # Better to fail now than after every question.
    if rules.problems:
        complain_of(rules)
        if not confirm(tr("The rules that are there have these problems. Go on all the same?")):
            raise click.Abort
    return SetupDraft(settings, folder, rules, variables)


def _load(folder: Path, settings: Settings) -> Rules:
    return load_rules(folder, Channels(settings)) if has_rules(folder) else Rules()


def _check_running_service(settings: Settings, rules: Rules) -> None:
    """Warns if the service runs on other rules: setup may be in the wrong folder."""
    with live_store(settings) as store:
        served = rules_served(store)
    if served and rules.digest not in served:
        here = settings.rules.absolute()
        warn(tr("The service is running, on other rules than those in {folder}.", folder=here))
        if not confirm(tr("If it was set up in another folder, cd there first. Go on here?")):
            raise click.Abort


def _only_prints(rules: Rules) -> bool:
    """Whether the rules only print, as the examples do. Only such rules may be left behind."""
    urls = [channel.url for channel in rules.channels.values()]
    return bool(urls) and not rules.problems and all(it.startswith("console://") for it in urls)


def _save(draft: SetupDraft) -> None:
    heading(tr("Saving"))
    if draft.variables:
        files.write(ENV_FILE, files.env_text(draft.variables), mode=0o600)
        say(tr("Wrote {file}", file=ENV_FILE))
    for file, text in draft.changed_texts().items():
        files.write(Path(file), text)
        say(tr("Wrote {file}", file=file))
    click.echo()


def _say_what_is_next() -> None:
    heading(tr("Next"))
    say(tr("Notices go out only while the service runs. To start it now and on every boot:"))
    activate = Path(os.path.relpath(sys.prefix), "bin", "activate")
    if activate.exists() and not shutil.which("notifier"):  # As after `make setup`.
        say(f"  . {shlex.quote(str(activate))}")
    say("  notifier install-service")
    say(tr("To send a test to everyone: notifier test. To change or add a site: notifier setup."))
