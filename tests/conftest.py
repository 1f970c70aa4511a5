import gc
import os
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch
from zlib import crc32

import pytest
from flask import Flask
from hypothesis import HealthCheck, settings
from jinja2 import FileSystemBytecodeCache

import tests.support.guard.sitecustomize  # noqa: F401
from notifier.base import clock
from tests.support import providers
from tests.support.dmdata import Dmdata
from tests.support.feed import Feed
from tests.support.night import Night
from tests.support.servers import Valkey
from tests.support.site import Site
from tests.support.smtp import Smtp

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

os.environ["NOTIFIER_LANGUAGE"] = "en"

# A proxy would carry requests past the guard.
for _name in [name for name in os.environ if name.lower().endswith("_proxy")]:
    del os.environ[_name]


def pytest_configure():
    """Spares the tests the collector's frequent walks, as `notifier` spares itself."""
    gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """Mixes the files that mostly wait with those that compute, so that no core stands idle.

    The order is the same in every run, and the long waits are kept away from its end.
    """

    def turn(item):
        waits = item.path.parent.name in ("answers", "ops", "pipeline", "service")
        return crc32(item.nodeid.partition("::")[0].encode()) * (0.8 if waits else 1)

    items.sort(key=turn)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def compile_each_page_once(tmp_path_factory):
    """Every test makes its own Flask app, which would compile the same templates again."""
    compiled = FileSystemBytecodeCache(str(tmp_path_factory.mktemp("templates")))
    create = Flask.create_jinja_environment

    def with_cache(app):
        environment = create(app)
        environment.bytecode_cache = compiled
        return environment

    with patch.object(Flask, "create_jinja_environment", with_cache):
        yield


@pytest.fixture(scope="session")
def corpus():
    if not (folder := os.environ.get("NOTIFIER_TEST_CORPUS")):
        pytest.skip("NOTIFIER_TEST_CORPUS does not name a folder of JMA's real telegrams")
    return ROOT / folder


@pytest.fixture
def site(tmp_path, monkeypatch):
    with Site(tmp_path, monkeypatch) as site:
        yield site


@pytest.fixture
def later(monkeypatch):
    """Moves this process's clock on, as in `later(minutes=5)`."""

    def move(**duration):
        before = clock.now
        monkeypatch.setattr(clock, "now", lambda: before() + timedelta(**duration))

    return move


@pytest.fixture
def line(site, monkeypatch):
    with closing(providers.Line()) as server:
        monkeypatch.setenv("LINE_TOKEN", providers.LINE_TOKEN)
        site.set(line_api_url=server.url)
        site.channels["line"] = "line://${LINE_TOKEN}"
        yield server


@pytest.fixture
def slack(site, monkeypatch):
    with closing(providers.Slack()) as server:
        webhook = f"https://hooks.slack.com/services/{providers.slack_path()}"
        monkeypatch.setenv("SLACK_WEBHOOK_URL", webhook)
        site.set(slack_hooks_url=server.url, slack_api_url=f"{server.url}/api")
        site.channels["slack"] = "${SLACK_WEBHOOK_URL}"
        yield server


@pytest.fixture
def smtp(site):
    with closing(Smtp()) as server:
        site.channels["mail"] = server.url
        yield server


@pytest.fixture
def webhook(site):
    with closing(providers.Webhook()) as server:
        yield server


@pytest.fixture
def feed(site):
    with closing(Feed()) as server:
        site.set(sources="jma", jma_feed_url=server.folder, poll_seconds=0.1)
        yield server


@pytest.fixture
def dmdata(site):
    with closing(Dmdata()) as server:
        site.set(sources="dmdata", **server.settings)
        yield server


@pytest.fixture
def valkey(site):
    server = Valkey(site.folder)
    site.callback(server.kill)
    site.set(redis_url=server.url)
    return server


@pytest.fixture
def night(site, caplog):
    night = Night(site, caplog)
    yield night
    night.end()
