"""Calls and Pushover, through the real service."""

from unittest.mock import patch

import pytest

from notifier.channels.twilio import calls
from notifier.pipeline import receipts
from notifier.telegram.read import read_telegram
from tests.answers.test_announcements import announce, order
from tests.support.heads_ups import bulletin
from tests.support.night import Page, link_in, post
from tests.support.push import Pushover
from tests.support.site import subscriber
from tests.support.telegrams import warning
from tests.support.twilio import Twilio, spoken
from tests.support.waiting import wait_for
from tests.support.web import HANG

NURSE, DIRECTOR = "+819011112222", "+819033334444"


@pytest.fixture
def twilio(site, night, monkeypatch):
    monkeypatch.setattr(calls.Twilio, "poll_seconds", 0.05)
    monkeypatch.setattr(calls.Twilio, "pause_seconds", 0.05)
    monkeypatch.setattr(calls.Calls, "pace", lambda *_: "")
    server, phones = Twilio.at(site), {"phone": NURSE, "directors_phone": DIRECTOR}
    night.watch(lambda: {k: [it.script for it in server.calls_to(v)] for k, v in phones.items()})
    return server


@pytest.fixture
def pushover(site, night, monkeypatch):
    monkeypatch.setattr(receipts, "POLL_SECONDS", 0.05)
    server = Pushover.at(site)
    night.watch(
        lambda: {"app": [f"{it.form['title']}{it.form['message']}" for it in server.pushes]}
    )
    return server


def test_picking_up_is_no_answer_and_a_key_is_confirmed_aloud(site, night, twilio):
    site.set(public_url="https://bousai.example.jp/flood")  # A proxy passes it on to us.
    steps = [{"after": "1m", "to": [{"phone": "０９０（３３３３）４４４４"}]}]
    night.begin(subscriber("home", {"phone": "090-1111-2222"}, confirm={"escalate": steps}))
    site.submit(40)
    night.expect(phone="タマガワ")
    assert night.states() == [(4, "open")]

    twilio.fate = "ringing"
    night.next_deadline()
    night.expect(directors_phone="回答がありません", settles=False)
    call = twilio.calls[-1]
    unsigned = call.action.replace("https://bousai.example.jp/flood", night.url)
    assert post(unsigned, Digits="1").status == 403
    assert night.states() == [(4, "open")]
    assert "その番号は使えません" in spoken(call.press("9", night.url).body)
    assert "「対応します」を受け付けました" in spoken(call.press("1", night.url).body)
    night.expect()
    [row] = night.answers()
    assert (row["state"], row["via"], row["by"]) == ("ok", "phone", f"phone:{DIRECTOR}")

    twilio.fate = "completed"
    site.submit(10, 2)
    night.expect(phone="解除")  # The site has nothing but its phone. The director sleeps on.


def test_a_call_that_nobody_takes_is_a_failure_after_three_attempts(site, night, twilio):
    twilio.fate, night.expected_errors = "no-answer", ["nobody took call 3 of 3"]
    night.begin(subscriber("home", {"phone": NURSE}, confirm=True))
    site.submit(30)
    night.expect(phone=["レベル"] * 3, operator="nobody took call 3 of 3")


def test_an_answer_elsewhere_cancels_the_next_call(site, night, twilio):
    twilio.fate = "ringing"
    night.begin(subscriber("home", night.to("nurse"), {"phone": NURSE}, confirm=True))
    site.submit(30)
    texts = night.expect(nurse="【発表】", phone="レベル", settles=False)
    Page(link_in(texts["nurse"])).press("ok")
    wait_for(lambda: "cancelled" in night.run("history").stdout)
    twilio.calls[0].status = "no-answer"


def test_one_key_answers_every_question_that_the_call_put(site, night, twilio):
    night.begin(subscriber("home", {"phone": NURSE}, hazards="all", confirm=True))
    site.submit(30)
    night.expect(phone="タマガワ")
    site.queue.submit(warning(4, hazard="landslide"), "test")
    assert "タマガワ" in night.expect(phone="土砂")["phone"]
    twilio.calls[-1].press("3")
    assert night.states() == [(3, "done"), (4, "done")]


def test_a_number_has_a_cap_which_a_rise_to_level_5_passes(site, night, twilio, monkeypatch):
    monkeypatch.setattr(calls.Calls, "calls_an_hour", 1)
    night.expected_errors = ["calls in an hour"]
    night.begin(subscriber("home", {"phone": NURSE}, confirm=True))
    site.submit(40, 1)
    night.expect(phone="レベル")
    night.next_deadline()
    night.expect(operator="has had its 1 calls in an hour")
    site.submit(51, 2)
    night.expect(phone="命")


def test_a_call_begins_with_no_all_clear_and_names_jmas_warning(site, night, twilio):
    night.begin(subscriber("home", {"phone": NURSE}))
    site.submit(40)
    night.expect(phone="レベル4")
    order(night, 4, "--all")
    call = night.expect(phone="避難指示")["phone"]
    assert call.index("全員避難") < call.index("増水")
    announce(night, "--lift", "--all")
    call = night.expect(phone="気象庁の情報")["phone"]
    assert call.index("安全になったという意味ではありません") < call.index("解除しました")


def test_pushovers_receipt_answers_with_no_public_url(site, night, pushover):
    site.set(public_url="")
    night.begin(subscriber("home", "pushover", confirm=True))
    site.submit(30, 1)
    assert "/a/" not in night.expect(app="【発表】")["app"]
    night.next_deadline()
    night.expect(app="【再通知・未回答】")
    first, second = pushover.pushes
    assert first.form["priority"] == second.form["priority"] == "2"
    second.acknowledge()
    wait_for(lambda: first.cancelled)
    assert [(row["state"], row["via"]) for row in night.answers()] == [("ok", "pushover")]

    site.submit(40, 2)
    night.expect(app="【引上げ】")
    night.run("answer", "--subscriber", "home", "done")
    wait_for(lambda: pushover.pushes[-1].cancelled)


def test_silencing_pushover_does_not_undo_a_call_for_help(site, night, pushover):
    night.begin(subscriber("home", "pushover", confirm=True))
    site.submit(30)
    page = Page(link_in(night.expect(app="【発表】")["app"]))
    pushover.always = 503
    pushover.pushes[0].acknowledge()
    page.press("help")
    night.expect(operator="home is asking for help")
    pushover.release()
    wait_for(lambda: not site.store.database.redis.exists("notifier:receipts"))
    assert night.states() == [(3, "help")]


def test_a_phone_beside_a_chat_rings_only_when_somebody_must_act(site, night, twilio):
    night.begin(subscriber("home", night.to("nurse"), {"phone": NURSE}, confirm=True))
    site.submit(40, 1)
    link = link_in(night.expect(nurse="【発表】", phone="レベル4")["nurse"])
    night.next_deadline()
    night.expect(nurse="【再通知", phone="回答がまだありません")
    Page(link).press("ok")
    for serial, code, words in ((2, 30, "【引下げ"), (3, 40, "【引上げ】")):  # Only told.
        site.submit(code, serial)
        night.expect(nurse=words)
    site.submit(51, 4)
    night.expect(nurse="レベル５", phone="命")
    Page(link).press("done")
    site.submit(40, 5)
    night.expect(nurse="【引下げ")
    site.submit(51, 6)  # It is only told, but it is level 5.
    night.expect(nurse="レベル５", phone="命")
    site.submit(10, 7)
    night.expect(nurse="【解除】")


def test_without_confirm_a_phone_rings_for_rises_unless_there_is_nothing_else(site, night, twilio):
    both = subscriber("home", night.to("nurse"), {"phone": NURSE})
    night.begin(both, subscriber("hut", {"phone": DIRECTOR}))
    site.submit(30, 1)
    night.expect(nurse="【発表】", phone="レベル3", directors_phone="レベル3")
    site.submit(10, 2)
    night.expect(nurse="【解除】", directors_phone="解除")


def test_a_heads_up_rings_no_phone_even_where_there_is_nothing_else(site, night, twilio):
    home = subscriber("home", night.to("nurse"), heads_up=True, confirm=True)
    night.begin(home, subscriber("hut", {"phone": DIRECTOR}, heads_up=True))
    site.queue.submit(read_telegram(bulletin()), "test")
    assert "回答" not in night.expect(nurse="【事前情報】")["nurse"]
    site.settle()
    assert twilio.calls_to(DIRECTOR) == []


def test_a_shared_phone_is_rung_for_the_subscriber_that_has_nothing_else(site, night, twilio):
    phone = {"phone": NURSE}
    night.begin(subscriber("home", night.to("nurse"), phone), subscriber("hut", phone))
    for serial, code, words in ((1, 30, "レベル"), (2, 10, "解除")):
        site.submit(code, serial)
        night.expect(nurse=words, phone=words)


def test_a_phone_that_stands_in_rings_for_a_rise_that_is_only_told(site, night, twilio, smtp):
    smtp.refusals["night@example.jp"].extend(["550 no such user"] * 9)
    mail, night.expected_errors = {"mail": "night@example.jp"}, ["550"]
    site.write_rules(subscriber("home", mail, fallback=[{"phone": NURSE}], confirm=True))
    night.start()
    site.submit(40, 1)
    night.expect(phone="レベル4")
    twilio.calls[0].press("1")
    site.submit(30, 2)
    wait_for(lambda: site.store.episodes.of("home").episode.notices[1:])
    night.expect()
    site.submit(40, 3)
    night.expect(phone="レベル4")


def test_a_phone_that_rang_while_a_call_for_help_ended_hears_of_the_end(site, night, twilio):
    steps = [{"after": "9m", "to": [{"phone": DIRECTOR}]}]
    night.begin(subscriber("home", night.to("nurse"), confirm={"escalate": steps}))
    site.submit(30)
    page, twilio.fate = Page(link_in(night.expect(nurse="【発表】")["nurse"])), "ringing"
    page.press("help")
    night.expect(directors_phone="応援を求めています", operator="asking for help", settles=False)
    page.press("done")
    night.expect(operator="has ended", settles=False)
    twilio.fate = "completed"
    twilio.calls[0].pick_up()
    assert "押して" not in night.expect(directors_phone="終了しました")["directors_phone"]


def test_voicemail_is_dialled_again_until_a_key_comes(site, night, twilio):
    site.enter_context(patch.object(calls, "CALLS_FOR_A_KEY", calls.ATTEMPTS))
    twilio.fates[NURSE].extend(["completed", "in-progress"])
    night.begin(subscriber("home", {"phone": NURSE}, confirm=True))
    site.submit(40)
    night.expect(phone=["レベル4"] * 2, settles=False)
    twilio.calls[1].press("1")
    night.expect()
    assert [row["result"] for row in site.history()] == ["delivered"]


def test_a_call_that_was_taken_is_delivered_when_the_desk_answers(site, night, twilio):
    site.enter_context(patch.object(calls, "CALLS_FOR_A_KEY", calls.ATTEMPTS))
    twilio.fate = "in-progress"
    night.begin(subscriber("home", {"phone": NURSE}, confirm=True))
    site.submit(40)
    night.expect(phone="レベル4", settles=False)
    wait_for(lambda: len(twilio.requests) > 2)
    night.run("answer", "--subscriber", "home", "ok")
    night.expect()
    assert [row["result"] for row in site.history()] == ["delivered"]


def test_a_text_that_is_never_delivered_brings_in_the_fallback(site, night, twilio):
    twilio.text_fates.append(("undelivered", 30007))
    night.expected_errors = ["30007"]
    night.begin(subscriber("home", {"sms": NURSE}, fallback=[night.to("nurse")]))
    site.submit(40)
    night.expect(nurse="【発表】", operator="the SMS was not delivered")


def test_a_rise_does_not_wait_for_the_receipt_of_an_earlier_text(site, night, twilio):
    twilio.text_fates.append(("sent", None))
    night.begin(subscriber("home", {"sms": NURSE}))
    site.submit(30, 1)
    wait_for(lambda: twilio.texts[NURSE])
    site.tell(51, 2)
    assert "レベル５" in twilio.texts[NURSE][1]


def test_subscribers_who_share_a_number_get_one_text(site, night, twilio):
    twilio.text_fates.append(("sent", None))
    desk = {"sms": NURSE}
    night.begin(subscriber("home", desk), subscriber("hut", desk, min_level=4))
    site.submit(40)
    wait_for(lambda: len(twilio.requests) > 6)
    for message in twilio.messages.values():
        message["status"] = "delivered"
    site.settle()
    assert len(twilio.texts[NURSE]) == 1


def test_a_receipt_that_hangs_does_not_hold_up_the_exit(site):
    pushover = Pushover.at(site)
    pushover.script.append(None)
    pushover.always = HANG
    site.set(send_timeout_seconds=600)
    site.write_rules(subscriber("home", "pushover", confirm=True))
    worker = site.start("worker", afresh=True)
    site.submit(30)
    wait_for(lambda: pushover.requests[1:])
    worker.terminate()
    assert worker.wait(60) == 0


@pytest.mark.parametrize("calls_for_help", [False, True])
def test_a_directors_key_ends_the_dialling(site, night, twilio, calls_for_help):
    site.enter_context(patch.object(calls, "CALLS_FOR_A_KEY", calls.ATTEMPTS))
    twilio.fates[DIRECTOR].extend(["completed", "in-progress"])
    steps = [{"after": "1m", "to": [{"phone": DIRECTOR}]}]
    night.begin(subscriber("home", night.to("nurse"), confirm={"escalate": steps}))
    site.submit(40)
    page = Page(link_in(night.expect(nurse="【発表】")["nurse"]))
    if calls_for_help:
        page.press("help")
        night.expect(directors_phone=["応援"] * 2, operator="asking for help", settles=False)
    else:
        night.next_deadline()
        night.expect(directors_phone=["回答がありません"] * 2, settles=False)
    twilio.calls[1].press("1")
    night.expect()
