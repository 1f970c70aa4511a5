import socket
import ssl
from contextlib import closing
from unittest.mock import patch

import pytest
import trustme

from notifier.base import net
from notifier.channels.mail import content
from notifier.channels.mail.connection import Connection
from tests.conftest import ROOT
from tests.support.sending import channel, send_request, verdicts
from tests.support.site import subscriber
from tests.support.smtp import SMTP_PASSWORD, Smtp

A, B, C = "a@example.jp", "b@example.jp", "c@example.jp"
FIFTY = [f"user{number:02}@example.jp" for number in range(50)]


def having(verdict, outcomes):
    return sorted(each for each, outcome in outcomes.items() if outcome.verdict == verdict)


def test_japanese_headers_and_plain_text_arrive_whole(smtp):
    title, body = "【引上げ】多摩川 レベル５氾濫特別警報《氾濫発生》" * 3, "<x>\n.\n髙橋①"
    channel(f"{smtp.url}&name=防災課").deliver(send_request(A, title=title, body=body))
    [mail] = smtp.mails
    assert mail.raw.isascii()
    assert (mail.parsed["Subject"], mail.part("plain")) == (title, body)
    assert (mail.parsed["From"], mail.parsed["To"]) == ("防災課 <bousai@example.jp>", A)


def test_a_line_end_in_a_title_makes_no_header(smtp):
    channel(smtp.url).deliver(send_request(A, title="x\r\nBcc: other@example.jp"))
    assert smtp.mails[0].parsed["Bcc"] is None


@pytest.mark.parametrize(("size", "mails"), [(50, 3), (1, 120)])
def test_batches_hide_their_recipients_and_share_connections(site, smtp, size, mails):
    site.set(mail_batch_size=size, mail_connections=2)
    everyone = [f"user{number}@example.jp" for number in range(120)]
    site.write_rules(*(subscriber(each, {"mail": each}) for each in everyone))
    site.serve()
    site.tell(40)
    assert len(smtp.mails) == mails
    assert sorted(each for mail in smtp.mails for each in mail.recipients) == sorted(everyone)
    assert all(mail.raw.count(b"\r\nTo: user") == (size == 1) for mail in smtp.mails)
    assert all(mail.raw.count(b"user") <= 1 for mail in smtp.mails if size == 1)
    assert len({mail.peer for mail in smtp.mails}) <= 2


def test_each_recipient_has_its_own_result(smtp):
    smtp.refusals[A].append("450 mailbox busy")
    smtp.refusals[B].append("550 no such user")
    outcomes = channel(smtp.url).deliver(send_request(A, B, C))
    assert [outcomes[each].verdict for each in (A, B, C)] == ["retry", "failed", "accepted"]
    assert smtp.mails[0].recipients == [C]


@pytest.mark.parametrize("pipelining", [True, False])
@pytest.mark.parametrize("most_errors", [20, 3, 1])
@pytest.mark.parametrize("gone", [FIFTY[:22], FIFTY[6::2]], ids=["first", "among the rest"])
def test_a_server_that_hangs_up_after_errors_costs_no_good_address(
    smtp, gone, most_errors, pipelining
):
    smtp.unknown, smtp.most_errors, smtp.pipelining = set(gone), most_errors, pipelining
    outcomes = channel(smtp.url).deliver(send_request(*FIFTY))
    assert having("failed", outcomes) == gone
    assert having("accepted", outcomes) == smtp.reached() == sorted({*FIFTY} - {*gone})
    [cause] = {outcomes[each].cause for each in gone}
    assert cause.endswith("<…>: Recipient address rejected: User unknown: check the address")


def test_errors_do_not_pile_up_on_a_kept_connection(smtp):
    smtp.unknown, transport = set(FIFTY[:22]), channel(smtp.url)
    said = [verdicts(transport.deliver(send_request(each)))[0] for each in FIFTY[:23]]
    assert said == ["failed"] * 22 + ["accepted"]


@pytest.mark.parametrize("position", [0, 1, 30])
def test_a_hang_up_on_one_recipient_costs_no_other(smtp, position):
    smtp.refusals[FIFTY[position]].extend(["421 4.7.0 not now"] * 9)
    outcomes = channel(smtp.url).deliver(send_request(*FIFTY))
    assert having("retry", outcomes) == [FIFTY[position]]
    assert not outcomes[FIFTY[position]].throttled
    assert len(smtp.reached()) == 49
    assert len(smtp.mails) <= 2


@pytest.mark.parametrize(("reply", "calls"), [("421 4.3.2 shutting down", 1), ("421 Not now", 3)])
def test_a_server_that_hangs_up_on_everyone_is_not_called_fifty_times(smtp, reply, calls):
    for each in FIFTY:
        smtp.refusals[each].append(reply)
    outcomes = channel(smtp.url).deliver(send_request(*FIFTY))
    assert having("retry", outcomes) == FIFTY
    assert all(each.throttled for each in outcomes.values())
    assert len(smtp.greetings) == calls


@pytest.mark.parametrize(
    "reply",
    [
        *("452 4.5.3 Error: too many recipients", "552 Too many recipients", "452 Try later"),
        *("550 5.5.3 Too many", "421 too many recipients"),
        "451 4.3.0 Multiple destination domains per transaction is unsupported",
    ],
)
def test_those_beyond_the_servers_limit_go_at_once_in_a_new_transaction(smtp, reply):
    smtp.most_recipients, smtp.too_many = 20, reply
    assert having("accepted", channel(smtp.url).deliver(send_request(*FIFTY))) == FIFTY
    assert [len(mail.recipients) for mail in smtp.mails] == [20, 20, 10]


def test_a_full_mailbox_is_not_taken_for_a_full_envelope(smtp):
    smtp.refusals[B].extend(["552 5.2.2 mailbox full"] * 9)
    outcomes = channel(smtp.url).deliver(send_request(A, B, C))
    assert (having("failed", outcomes), smtp.reached()) == ([B], [A, C])


@pytest.mark.parametrize(
    ("reply", "spoilers"),
    [
        ("554 5.0.0 Transaction failed", FIFTY[7:8]),
        ("554 Transaction failed: Illegal address", FIFTY[::10]),
        ("554 5.7.1 spam policy of <{}>", FIFTY[:45]),
    ],
)
def test_a_refusal_after_data_is_narrowed_down_to_whoever_caused_it(smtp, reply, spoilers):
    smtp.spoilt, smtp.spoilers = reply, set(spoilers)
    outcomes = channel(smtp.url).deliver(send_request(*FIFTY))
    assert having("failed", outcomes) == spoilers
    assert having("accepted", outcomes) == smtp.reached() == sorted({*FIFTY} - {*spoilers})
    assert not any(b"user" in mail.raw.partition(b"\r\n\r\n")[0] for mail in smtp.mails)


@pytest.mark.parametrize(
    ("reply", "most"),
    [("552 5.3.4 Message too big", 1), ("554 5.7.1 Rejected as spam", 1), ("554 No", 30)],
)
def test_a_refusal_of_the_message_itself_is_not_halved_99_times(smtp, reply, most):
    smtp.spoilt, smtp.spoilers = reply, set(FIFTY)
    outcomes = channel(smtp.url).deliver(send_request(*FIFTY))
    assert having("failed", outcomes) == FIFTY
    assert {outcome.cause for outcome in outcomes.values()} == {f"SMTP {reply}"}
    assert len(smtp.attempts) <= most


def test_a_server_that_is_slow_to_answer_the_final_dot_gets_one_copy(site, smtp):
    site.set(send_timeout_seconds=0.5)
    smtp.latency = 1
    assert verdicts(channel(smtp.url).deliver(send_request(A))) == ["accepted"]


@pytest.mark.parametrize(
    ("machine", "option", "greeting"),
    [
        ("office-pc", "", "example.jp"),
        ("office-pc.local", "", "example.jp"),
        ("pc.example.org", "", "pc.example.org"),
        ("office-pc", "&ehlo=gate.example.jp", "gate.example.jp"),
    ],
)
def test_ehlo_gives_a_real_name(smtp, monkeypatch, machine, option, greeting):
    monkeypatch.setattr(socket, "gethostname", lambda: machine)
    assert verdicts(channel(smtp.url + option).deliver(send_request(A))) == ["accepted"]
    assert smtp.greetings == [greeting]


def test_a_refused_ehlo_is_shown_in_the_servers_words(smtp):
    outcome = channel(f"{smtp.url}&ehlo=localhost").deliver(send_request(A))[A]
    assert outcome.verdict == "retry"
    assert outcome.cause.startswith("SMTP 421 4.7.0 Try again later")
    assert "&ehlo=" in outcome.cause


def test_an_ehlo_name_holds_no_command(smtp):
    assert "host name" in channel(f"{smtp.url}&ehlo=a%0D%0AQUIT").cause


@pytest.mark.parametrize("most_errors", [20, 1])
def test_a_refused_password_blocks_the_channel_until_it_works(smtp, most_errors):
    transport = channel(smtp.url.replace("://", "://me:changed@"))
    smtp.most_errors = most_errors
    outcome = transport.deliver(send_request(A))[A]
    assert (outcome.verdict, outcome.cause[:8]) == ("blocked", "SMTP 535")
    assert "check the user and password" in outcome.cause
    smtp.password = "changed"
    assert verdicts(transport.deliver(send_request(A))) == ["accepted"]


def test_a_login_that_is_wanted_or_not_offered_blocks_the_channel(site):
    with closing(Smtp(auth_required=True, auth_require_tls=True)) as smtp:
        wanted = channel(smtp.url).deliver(send_request(A))[A]
        not_offered = channel(smtp.url.replace("://", "://me:secret@")).deliver(send_request(A))[A]
    assert (wanted.verdict, wanted.cause[:8]) == ("blocked", "SMTP 530")
    assert (not_offered.verdict, "mailtos://" in not_offered.cause) == ("blocked", True)


def test_a_refused_sender_blocks_the_channel_at_whichever_step(smtp):
    smtp.sender_script.append("550 no")
    smtp.refusals[A].append("553 5.7.1 <bousai@example.jp>: Sender address rejected: not owned")
    smtp.script.append("554 5.2.252 SendAsDenied; me@example.jp not allowed to send as bousai")
    for code in ("550", "553", "554"):
        outcome = channel(smtp.url).deliver(send_request(A))[A]
        assert (outcome.verdict, outcome.cause[5:8]) == ("blocked", code)


def test_an_address_is_not_read_as_the_servers_words(smtp):
    smtp.refusals["helo@example.jp"].append("550 <helo@example.jp> unknown")
    assert verdicts(channel(smtp.url).deliver(send_request("helo@example.jp"))) == ["failed"]


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mailto://me:secret@127.0.0.1:587?from=a@example.jp", ["without TLS"]),
        ("mailtos://me:secret@127.0.0.1?from=a@example.jp&mode=insecure", ["without TLS"]),
        ("mailtos://me:secret@127.0.0.1?from=a@example.jp&verify=no", ["verify=no"]),
        ("mailtos://me:secret@smtp.office365.com?from=a@example.jp", ["microsoft365://"]),
        ("mailtos://me:secret@127.0.0.1?from=a@example.jp", []),
        ("mailto://127.0.0.1?from=a@example.jp", []),
    ],
)
def test_a_password_at_risk_is_remarked_on(site, url, words):
    for each, remark in zip(words, channel(url).remarks(), strict=True):
        assert each in remark


def test_microsofts_server_gets_three_connections(site):
    assert channel("mailtos://me:secret@smtp.office365.com?from=a@example.jp").threads == 3


def test_port_465_starts_in_tls(site):
    assert channel("mailtos://127.0.0.1:465?from=a@example.jp").secure_mode == "ssl"


def test_a_password_that_smtp_cannot_carry_is_refused_at_once(smtp):
    assert "not ASCII" in channel(smtp.url.replace("://", "://me:pass%C2%A0word@")).cause


def test_a_retry_keeps_its_message_id(site, smtp):
    site.write_rules(subscriber("home", {"mail": A}))
    smtp.script.append("451 try later")
    site.serve()
    site.tell(40)
    first, second = (mail.parsed.get_all("Message-ID") for mail in smtp.attempts)
    assert first == second
    assert len(first) == len(smtp.mails) == 1


def test_a_hang_is_retried(site, smtp):
    site.set(send_timeout_seconds=0.05)
    smtp.hangs = True
    assert verdicts(channel(smtp.url).deliver(send_request(A))) == ["retry"]


def test_a_kept_connection_that_the_server_closed_costs_no_attempt(site):
    with closing(Smtp(timeout=0.3)) as smtp:
        transport = channel(smtp.url)
        transport.deliver(send_request(A))
        assert transport._idle.queue[0].sock.recv(1) == b""
        assert verdicts(transport.deliver(send_request(B))) == ["accepted"]


def test_a_kept_connection_that_a_firewall_silenced_costs_no_attempt(site, smtp):
    site.set(send_timeout_seconds=1)
    transport = channel(smtp.url)
    transport.deliver(send_request(A))
    [kept], (ours, silent) = transport._idle.queue, socket.socketpair()
    kept.close()
    kept.sock = ours
    with silent:
        assert verdicts(transport.deliver(send_request(B))) == ["accepted"]
        assert silent.recv(100).startswith(b"MAIL FROM")
    assert smtp.reached() == [A, B]


@pytest.mark.parametrize("login", ["me:${PASSWORD}@{}?", "{}?user=me&pass=${PASSWORD}&"])
def test_a_password_may_hold_anything(smtp, monkeypatch, login):
    monkeypatch.setenv("PASSWORD", SMTP_PASSWORD)
    url = f"mailto://{login.replace('{}', f'127.0.0.1:{smtp.port}')}from={A}"
    assert verdicts(channel(url).deliver(send_request(B))) == ["accepted"]
    assert smtp.logins == [SMTP_PASSWORD]


@pytest.mark.parametrize(("option", "mode"), [("tls_context", "starttls"), ("ssl_context", "ssl")])
def test_tls_is_verified(site, monkeypatch, option, mode):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    monkeypatch.setattr(net, "tls_context", net.tls_context.__wrapped__)
    with closing(Smtp(**{option: context})) as smtp:
        url = f"{smtp.url.replace('mailto', 'mailtos')}&mode={mode}"
        assert "not trusted" in channel(url).deliver(send_request(A))[A].cause
        monkeypatch.setenv("SSL_CERT_FILE", str(site.file("ca.pem", authority.cert_pem.bytes())))
        assert verdicts(channel(url).deliver(send_request(A))) == ["accepted"]


def test_mailtos_never_falls_back_to_plain_text(smtp):
    [outcome] = channel(smtp.url.replace("mailto", "mailtos")).deliver(send_request(A)).values()
    assert (outcome.verdict, "no STARTTLS" in outcome.cause) == ("blocked", True)
    assert not smtp.mails


def send_the_sample(site, smtp):
    site.write_rules(subscriber("home", {"mail": A}))
    site.serve()
    site.run("submit", ROOT / "notifier/sample/flood/3.xml")
    site.settle()
    return [part.get_content_type() for part in smtp.mails[0].parsed.walk()]


def test_the_mail_has_the_bulletin_with_its_pictures_inline(site, smtp):
    assert send_the_sample(site, smtp) == [
        *("multipart/alternative", "text/plain", "multipart/related"),
        *("text/html", "image/png", "image/png"),
    ]
    assert 'src="cid:gauge-1.png"' in smtp.mails[0].part("html")


def test_the_mail_goes_although_its_bulletin_fails(site, smtp, monkeypatch):
    monkeypatch.setattr(content, "render_bulletin", lambda *_: 1 / 0)
    assert send_the_sample(site, smtp) == ["text/plain"]


@pytest.mark.parametrize(
    ("pipelining", "latency", "writes"), [(True, 0, 2), (False, 0, 4), (True, 1.05, 4)]
)
def test_a_single_mail_takes_two_writes_if_the_server_pipelines_and_is_quick(
    smtp, pipelining, latency, writes
):
    smtp.pipelining, smtp.recipient_latency = pipelining, latency
    mail = channel(smtp.url)
    mail.deliver(send_request(A))
    with patch.object(Connection, "send", autospec=True, side_effect=Connection.send) as send:
        assert mail.deliver(send_request(B))[B].verdict == "accepted"
    assert send.call_count == writes
    assert [it.recipients for it in smtp.mails] == [[A], [B]]


@pytest.mark.parametrize("refusal", ["550 no such user", "450 mailbox busy", "421 closing"])
def test_a_single_mail_that_is_refused_leaves_no_reply_for_the_next(smtp, refusal):
    smtp.refusals[B].append(refusal)
    mail = channel(smtp.url)
    outcomes = [mail.deliver(send_request(each))[each].verdict for each in (A, B, C, A)]
    assert outcomes == ["accepted", "failed" if "550" in refusal else "retry", *["accepted"] * 2]
    assert [it.recipients for it in smtp.mails] == [[A], [C], [A]]
