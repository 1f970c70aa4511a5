"""The same fan-out by Prometheus Alertmanager and by plain apprise. Each returns its seconds."""

import json
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from apprise import Apprise
from apprise.plugins.line import NotifyLine
from apprise.plugins.slack import NotifySlack

from benchmarks.providers import Providers
from benchmarks.workloads import Reader
from notifier.base import net
from tests.support.processes import Process
from tests.support.waiting import free_port, wait_for

ALERTMANAGER = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
_TITLE, _BODY = "【発表】多摩川 レベル４氾濫危険警報", "多摩川は警戒レベル4相当です。\n" * 20


def batched_alertmanager(readers: Sequence[Reader], providers: Providers) -> float:
    """As if somebody had grouped them by hand: 50 addresses a mail, 500 LINE users a webhook."""
    groups = []
    for channel, size in (("line", 500), ("mail", 50), ("slack", 1)):
        alike = [reader for reader in readers if reader.channel == channel]
        groups += [alike[start : start + size] for start in range(0, len(alike), size)]
    return _alert(groups, providers)


def alertmanager(readers: Sequence[Reader], providers: Providers) -> float:
    return _alert([[reader] for reader in readers], providers)


def _alert(groups: Sequence[Sequence[Reader]], providers: Providers) -> float:
    address = f"127.0.0.1:{free_port()}"

    def is_ready() -> bool:
        with suppress(net.NetworkError):
            return net.request("GET", f"http://{address}/-/ready").status == 200
        return False

    with TemporaryDirectory() as folder:
        config = Path(folder, "config.json")
        config.write_text(json.dumps(_configuration(groups, providers)))
        options = (
            *(f"--config.file={config}", f"--storage.path={folder}"),
            *(f"--web.listen-address={address}", "--cluster.listen-address="),
        )
        process = Process([ALERTMANAGER, *options], Path(folder, "log"))
        try:
            wait_for(is_ready, 120)
            time.sleep(1)
            alert = {
                "labels": {"alertname": "flood", "municipality": groups[0][0].municipality},
                "annotations": {"summary": _TITLE, "description": _BODY},
            }
            started_at = time.monotonic()
            net.request(
                "POST",
                f"http://{address}/api/v2/alerts",
                headers={"Content-Type": "application/json"},
                body=json.dumps([alert]).encode(),
            )
            return providers.time_of(sum(map(len, groups))) - started_at
        finally:
            process.crash()


def _configuration(groups: Sequence[Sequence[Reader]], providers: Providers) -> dict[str, Any]:
    def receiver(group: Sequence[Reader]) -> dict[str, Any]:
        url = f"{providers.url}/{group[0].address}"
        return {
            "line": {"webhook_configs": [{"url": f"{providers.url}/users/{len(group)}"}]},
            "slack": {"slack_configs": [{"api_url": url, "channel": "#bousai"}]},
            "mail": {"email_configs": [{"to": ", ".join(reader.address for reader in group)}]},
        }[group[0].channel] | {"name": group[0].address}

    routes = [
        {"receiver": it.address, "match": {"municipality": it.municipality}, "continue": True}
        for it, *_ in groups
    ]
    return {
        "global": {
            "smtp_smarthost": f"127.0.0.1:{providers.smtp}",
            "smtp_from": "bousai@example.jp",
            "smtp_require_tls": False,
        },
        "route": {"receiver": "nobody", "group_wait": "0s", "routes": routes},
        "receivers": [{"name": "nobody"}, *map(receiver, groups)],
    }


def plain_apprise(readers: Sequence[Reader], providers: Providers) -> float:
    NotifyLine.notify_url = f"{providers.url}/v2/bot/message/push"
    NotifySlack.webhook_url = f"{providers.url}/services"
    forms = {
        "line": "line://token/{}",
        "slack": "slack://{}",
        "mail": f"mailto://127.0.0.1:{providers.smtp}?from=bousai@example.jp&to={{}}",
    }
    sender = Apprise([forms[reader.channel].format(reader.address) for reader in readers])
    started_at = time.monotonic()
    sender.notify(_BODY, _TITLE)
    return providers.time_of(len(readers)) - started_at
