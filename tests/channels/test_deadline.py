"""An attempt ends by its deadline, whatever the server does, and leaves nothing behind."""

import socket
import ssl
import threading
from contextlib import closing

import phonenumbers  # noqa: F401 - or it is first loaded within the half second of an attempt.
import psutil
import pytest
import trustme

from notifier.base import deadline, net
from notifier.base.errors import PassingError
from notifier.channels.transport import Outcome
from tests.support.providers import line_id, slack_path
from tests.support.push import PUSHOVER_URL
from tests.support.sending import channel, send_request, verdicts
from tests.support.twilio import CALL_URL, SMS_URL
from tests.support.waiting import wait_for
from tests.support.web import HANG, TRICKLE_BODY, TRICKLE_HEADERS, WebServer

A = "a@example.jp"
FIFTY = [f"user{number:02}@example.jp" for number in range(50)]
PERHAPS = Outcome("retry", "timed out", perhaps_arrived=True)
UNSENT = Outcome("retry", "timed out")
CHANNELS = {
    "line://token": line_id(1),
    f"slack://{slack_path()}": "",
    "chatwork://token": "1",
    PUSHOVER_URL: "",
    SMS_URL: "+819012345678",
    CALL_URL: "+819012345678",
    "json://{}/hook": "",
    "json://{}/hook?retry=3&wait=20": "",
    "ntfy://{}/topic?mode=private": "",
}


@pytest.fixture(autouse=True)
def only_the_deadline_can_end_a_wait(site):
    site.set(send_timeout_seconds=600)


@pytest.fixture
def server(site):
    with closing(WebServer()) as server:
        names = "line_api", "slack_hooks", "chatwork_api", "pushover_api", "twilio_api"
        site.set(**{f"{name}_url": server.url for name in names})
        yield server


def hurried(url, seconds=0.5):
    transport = channel(url)
    transport.attempt_seconds = seconds
    return transport


def attempt(url, recipient=""):
    return hurried(url).deliver(send_request(recipient))[recipient]


def connections_to(port):
    return [it for it in psutil.Process().net_connections() if it.raddr and it.raddr.port == port]


@pytest.mark.parametrize(("setting", "seconds"), [(None, 24), (5, 24), (0.1, 2), (100, 120)])
def test_the_deadline_leaves_room_for_the_reply_that_the_setting_allows(
    site, monkeypatch, setting, seconds
):
    monkeypatch.delenv("NOTIFIER_SEND_TIMEOUT_SECONDS")
    if setting:
        site.set(send_timeout_seconds=setting)
    assert channel("json://127.0.0.1").attempt_seconds == seconds


@pytest.mark.parametrize("answer", [TRICKLE_HEADERS, TRICKLE_BODY], ids=["headers", "body"])
@pytest.mark.parametrize("url", CHANNELS, ids=lambda url: url.partition(":")[0])
def test_a_reply_that_trickles_is_cut_off(server, url, answer):
    server.always = answer
    outcome = attempt(url.format(server.address), CHANNELS[url])
    assert (outcome.verdict, outcome.cause, outcome.perhaps_arrived) == ("retry", "timed out", True)
    wait_for(lambda: not server.trickling)


def test_a_kept_connection_is_cut_off_too(server):
    server.script.extend([(200, b"ok"), TRICKLE_HEADERS])
    url = f"slack://{slack_path()}"
    assert [attempt(url).verdict, attempt(url)] == ["accepted", PERHAPS]


def test_a_kept_connection_is_not_cut_by_the_deadline_of_its_last_user(server):
    server.latency = 0.8
    replies = []
    other = threading.Thread(target=lambda: replies.append(net.request("GET", server.url)))
    server.script.append(200)
    with deadline.within(0.5):
        net.request("GET", server.url)
        other.start()
        other.join()
    assert [each.status for each in replies] == [200]


def test_a_reply_over_tls_is_cut_off(site):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with closing(WebServer(tls=context)) as server:
        server.always = TRICKLE_BODY
        transport = hurried(f"jsons://{server.address}?verify=no", 2)
        with pytest.warns(match="Unverified"):
            assert transport.deliver(send_request()) == {"": PERHAPS}


def test_redirects_share_the_deadline(server):
    server.latency, server.serve = 0.1, lambda _: (307, b"", {"Location": "/again"})
    assert attempt(f"json://{server.address}").cause == "timed out"
    assert len(server.requests) <= 6


@pytest.mark.parametrize("url", ["jsons://{}?cto=600", "mailtos://{}?from=a@example.jp&mode=ssl"])
@pytest.mark.parametrize("queued", [0, 8], ids=["in TLS", "connecting"])
def test_a_server_that_never_picks_up_got_nothing(site, url, queued):
    listener = site.enter_context(socket.create_server(("127.0.0.1", 0), backlog=1))
    for _ in range(queued):
        waiting = site.enter_context(socket.socket())
        waiting.setblocking(False)
        waiting.connect_ex(listener.getsockname())
    url = url.format(f"127.0.0.1:{listener.getsockname()[1]}")
    assert attempt(url, A if "mail" in url else "") == UNSENT


@pytest.mark.parametrize("url", ["json://localhost:1", "mailto://localhost:1?from=a@example.jp"])
def test_a_name_server_that_hangs_holds_one_thread_until_it_answers(site, monkeypatch, url):
    answers, asked = threading.Event(), []
    site.callback(answers.set)

    def resolver(*arguments):
        asked.append(threading.current_thread())
        answers.wait()
        return []

    monkeypatch.setattr(deadline, "_system_getaddrinfo", resolver)
    assert [attempt(url, A if "mail" in url else "") for _ in range(2)] == [UNSENT] * 2
    [thread] = asked
    answers.set()
    wait_for(lambda: not thread.is_alive())


@pytest.mark.parametrize("call", ["is_acknowledged", "withdraw"])
def test_a_receipt_has_the_deadline_too(server, call):
    server.always = TRICKLE_HEADERS
    with pytest.raises(PassingError, match="timed out"):
        getattr(hurried(PUSHOVER_URL), call)("receipt/tag")


@pytest.mark.parametrize(("mode", "outcome"), [("greets_endlessly", UNSENT), ("hangs", PERHAPS)])
def test_an_smtp_server_that_never_finishes_is_cut_off(smtp, mode, outcome):
    setattr(smtp, mode, True)
    assert hurried(smtp.url, 1).deliver(send_request(A)) == {A: outcome}
    assert not connections_to(smtp.port)


def test_a_kept_smtp_connection_is_cut_off_too(smtp):
    transport = hurried(smtp.url, 1)
    assert verdicts(transport.deliver(send_request(A))) == ["accepted"]
    smtp.hangs = True
    assert transport.deliver(send_request(A)) == {A: PERHAPS}
    assert len(smtp.greetings) == 1


def test_a_kept_smtp_connection_that_falls_silent_at_the_recipient_is_cut_off(smtp):
    transport = hurried(smtp.url, 1)
    assert verdicts(transport.deliver(send_request(A))) == ["accepted"]
    smtp.recipient_latency = 20
    smtp.refusals[A].append("550 a reply that nobody waits for")
    assert transport.deliver(send_request(A)) == {A: UNSENT}
    assert (len(smtp.greetings), len(smtp.refusals[A])) == (1, 1)


@pytest.mark.parametrize("pipelining", [True, False])
def test_a_batch_that_is_too_slow_for_one_attempt_gets_through_in_several(smtp, pipelining):
    smtp.recipient_latency, smtp.pipelining = 0.05, pipelining
    transport, left, attempts = hurried(smtp.url, 2), FIFTY, 0
    while left:
        outcomes = transport.deliver(send_request(*left))
        assert "accepted" in verdicts(outcomes)
        left, attempts = [each for each in left if outcomes[each].verdict == "retry"], attempts + 1
        assert not any(outcomes[each].perhaps_arrived for each in left)
    assert (smtp.reached(), attempts > 1) == (FIFTY, True)


def test_recipients_who_were_accepted_before_a_hang_stay_accepted(server):
    server.script.extend([(200, {"message_id": "1"}), HANG])
    first, second, third = hurried("chatwork://t", 1).deliver(send_request(*"123")).values()
    assert (first.verdict, second) == ("accepted", PERHAPS)
    assert (third.verdict, third.perhaps_arrived, len(server.requests)) == ("retry", False, 2)


def test_no_thread_or_socket_is_left_behind(server):
    server.always = TRICKLE_BODY
    for url in (f"json://{server.address}", f"slack://{slack_path()}"):
        assert attempt(url) == PERHAPS
    assert not connections_to(int(server.address.partition(":")[2]))
    wait_for(lambda: "deadlines" not in [each.name for each in threading.enumerate()])
