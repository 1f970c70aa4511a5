"""Settings, from the environment and from .env. docs/reference.md describes each."""

import logging
import os
import re
import unicodedata
from difflib import get_close_matches
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from platformdirs import user_state_path
from pydantic import AfterValidator, Field, SecretStr, ValidationError, field_validator
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from notifier.base.env_file import EnvFile, read_env
from notifier.base.errors import InputError, SetupError, did_you_mean
from notifier.base.files import MB, read_bytes
from notifier.base.words import phrase, tr

log = logging.getLogger(__name__)

ENV_FILE = Path(".env")
PREFIX = "NOTIFIER_"
FOR_LIBRARIES = ("HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "SSL_CERT_FILE")
"""Every library looks for these in the environment, so .env's are put there."""
_exported: dict[str, str] = {}
_REDIS_SCHEMES = ("redis", "rediss", "unix", "redis+sentinel", "rediss+sentinel")
_LOCAL_DOMAINS = (".local", ".lan", ".internal", ".home", ".corp", ".home.arpa")
_CAUSES = {
    "literal_error": phrase("must be one of {expected}"),
    "bool_parsing": phrase("must be true or false"),
    "float_parsing": phrase("must be a number, with no unit"),
    "int_parsing": phrase("must be a whole number, with no unit"),
    "greater_than": phrase("must be more than {gt:g}"),
    "greater_than_equal": phrase("must be at least {ge:g}"),
    "less_than_equal": phrase("must be at most {le:g}"),
}


def _is_url(text: str, schemes: tuple[str, ...]) -> bool:
    try:
        url = urlsplit(text)
        if url.scheme in schemes and url.scheme.endswith("+sentinel"):
            hosts = url.netloc.rpartition("@")[2].split(",")
            has_master = re.fullmatch(r"/[\w.-]+(/\d*)?", url.path)
            return bool(has_master) and all(_is_url(f"//{host}", ("",)) for host in hosts)
        return url.scheme in schemes and bool(url.hostname or url.path) and url.port != 0
    except ValueError:
        return False


def _url(*schemes: str) -> AfterValidator:
    def check(value: str | SecretStr) -> str | SecretStr:
        text = value if isinstance(value, str) else value.get_secret_value()
        if not _is_url(text, schemes):
            cause = tr(
                "must be a URL that begins with {schemes}, "
                "with any / # ? @ in its password percent-encoded",
                schemes=" / ".join(each + "://" for each in schemes),
            )
            if "+sentinel:" in text:
                cause += "; redis+sentinel://[:PASSWORD@]HOST:PORT,HOST:PORT/MASTER[/DB]"
            raise ValueError(cause)
        return value.rstrip("/") if isinstance(value, str) else value

    return AfterValidator(check)


WebUrl = Annotated[str, _url("https", "http")]
Seconds = Annotated[float, Field(gt=0, le=86_400)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    rules: Path = Path("rules")
    data_dir: Path = Field(default_factory=lambda: user_state_path("jma-flood-notifier"))
    redis_url: Annotated[SecretStr, _url(*_REDIS_SCHEMES)] | None = None
    broker_url: Annotated[SecretStr, _url("amqp", "amqps", "redis", "rediss")] | None = None
    listen: str = "127.0.0.1:9470"
    log_format: Literal["text", "json"] = "text"
    language: Literal["ja", "en"] | None = None
    history_days: float = Field(default=400, gt=0, le=36_500)

    sources: Annotated[tuple[Literal["jma", "dmdata"], ...], NoDecode] = ("jma",)
    jma_feed_url: WebUrl = "https://www.data.jma.go.jp/developer/xml/feed"
    poll_seconds: Seconds = 10
    dmdata_api_key: SecretStr | None = None
    dmdata_api_url: WebUrl = "https://api.dmdata.jp"
    dmdata_data_url: WebUrl = "https://data.api.dmdata.jp"

    board_password: SecretStr | None = None
    announce_password: SecretStr | None = None
    outlines_url: WebUrl = "https://www.jma.go.jp/bosai/common/const/geojson"
    public_url: WebUrl | None = None
    check_public_url: bool = True
    public_listen: str = "127.0.0.1:9471"
    line_channel_secret: SecretStr | None = None

    twilio_api_url: WebUrl = "https://api.twilio.com"
    pushover_api_url: WebUrl = "https://api.pushover.net"
    chatwork_api_url: WebUrl = "https://api.chatwork.com"
    line_works_api_url: WebUrl = "https://www.worksapis.com"
    line_works_auth_url: WebUrl = "https://auth.worksmobile.com"
    microsoft_login_url: WebUrl = "https://login.microsoftonline.com"
    microsoft_graph_url: WebUrl = "https://graph.microsoft.com"
    google_token_url: WebUrl = "https://oauth2.googleapis.com/token"
    gmail_api_url: WebUrl = "https://gmail.googleapis.com"
    line_api_url: WebUrl = "https://api.line.me"
    slack_hooks_url: WebUrl = "https://hooks.slack.com"
    slack_api_url: WebUrl = "https://slack.com/api"
    mail_batch_size: int = Field(default=50, ge=1, le=1000)
    mail_connections: int = Field(default=8, ge=1, le=100)
    send_timeout_seconds: Seconds = 20
    lease_seconds: float = Field(default=15, ge=1, le=3600)
    fallback_seconds: Seconds = 120

    outage_seconds: Seconds = 600
    heartbeat_url: Annotated[SecretStr, _url("https", "http")] | None = None
    weekly_test: bool = False

    @property
    def public_url_reach(self) -> Literal["machine", "network", "internet"]:
        """From how far away the public URL can be opened, to judge by its host."""
        host = (urlsplit(self.public_url or "").hostname or "localhost").rstrip(".")
        try:
            address = ip_address("127.0.0.1" if host == "localhost" else host)
        except ValueError:
            return "network" if "." not in host or host.endswith(_LOCAL_DOMAINS) else "internet"
        return "machine" if address.is_loopback else "internet" if address.is_global else "network"

    @field_validator("sources", mode="before")
    @classmethod
    def _split_sources(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        names = value.lower().replace(",", " ").split()
        return () if names == ["none"] else tuple(dict.fromkeys(names))

    @field_validator("listen", "public_listen")
    @classmethod
    def _check_listen(cls, value: str) -> str:
        _, colon, port = value.rpartition(":")
        if value != "off" and not (colon and port.isdecimal() and int(port) < 65_536):
            raise ValueError(tr("must be HOST:PORT, or off"))
        return value


def load_settings() -> Settings:
    found = _read_env_file()
    for problem in _problems_of(found):
        log.warning("%s", problem)
    for name, value in found.values.items():
        if name.upper() in FOR_LIBRARIES and not os.environ.get(name):
            os.environ[name] = _exported[name] = value
    given = {
        name.removeprefix(PREFIX).lower(): value.strip()
        for name, value in variables().items()
        if name.startswith(PREFIX) and not name.startswith(PREFIX + "TEST_") and value.strip()
    }
    known: dict[str, Any] = {
        k: _plain(k, v) for k, v in given.items() if k in Settings.model_fields
    }
    for name in given.keys() - known.keys():
        meant = get_close_matches(name, Settings.model_fields, n=1)
        hint = did_you_mean(PREFIX + meant[0].upper() if meant else "")
        log.warning("%s%s", tr("{name} is not a setting", name=PREFIX + name.upper()), hint)
    try:
        return Settings(**known)
    except ValidationError as error:
        raise SetupError("; ".join(map(_cause, error.errors()))) from None


def _cause(error: ErrorDetails) -> str:
    """Words a setting's error without its value, which may be a password."""
    bounds = error.get("ctx", {})
    if error["type"] == "literal_error":
        bounds = {"expected": " / ".join(re.findall("'(.*?)'", bounds["expected"]))}
    words = _CAUSES.get(error["type"])
    cause = tr(words, **bounds) if words else error["msg"].removeprefix("Value error, ")
    return f"{PREFIX}{str(error['loc'][0]).upper()}: {cause}"


def variables() -> dict[str, str]:
    return env_file() | {name: value for name, value in os.environ.items() if value}


def variable(name: str) -> str | None:
    """Looks a variable up afresh, so that a credential put right in .env needs no restart."""
    return os.environ.get(name) or env_file().get(name)


def env_file() -> dict[str, str]:
    return _read_env_file().values


class EnvWatch:
    """Settings are read once. This says what has become of .env since."""

    def __init__(self) -> None:
        self._at_start = self._settings_in(_read_env_file())

    def problems(self) -> list[str]:
        try:
            found = _read_env_file()
        except SetupError as error:
            return [str(error)]
        changed = {name for name, _ in self._settings_in(found) ^ self._at_start}
        restart = phrase("{name} has changed in .env; restart the service to use it")
        return [*_problems_of(found), *(tr(restart, name=name) for name in sorted(changed))]

    @staticmethod
    def _settings_in(found: EnvFile) -> set[tuple[str, str]]:
        names = {*FOR_LIBRARIES, *(PREFIX + name.upper() for name in Settings.model_fields)}
        return {
            (name, value)
            for name, value in found.values.items()
            if name.upper() in names and (name in _exported or not os.environ.get(name))
        }


def _plain(name: str, value: str) -> str:
    """Narrows numbers and words that were typed in full width, but no path or secret."""
    kind = str(Settings.model_fields[name].annotation)
    if "Path" in kind or "Secret" in kind:
        return value
    value = unicodedata.normalize("NFKC", value)
    return value.lower() if "Literal" in kind else value


def _read_env_file() -> EnvFile:
    try:
        return read_env(read_bytes(ENV_FILE, MB) if ENV_FILE.is_file() else b"")
    except InputError as error:
        raise SetupError(f"{ENV_FILE}: {error}") from None


def _problems_of(found: EnvFile) -> list[str]:
    # Never the line itself: it may hold a password.
    cause = tr("is not NAME=value with its quotes closed, and is left out")
    problems = [f"{ENV_FILE}:{line}: {cause}" for line in found.bad_lines]
    if not ENV_FILE.exists() and Path(f"{ENV_FILE}.txt").exists():
        problems.append(tr(".env.txt is not read; rename it to .env"))
    return problems
