"""Reminders and escalation through the real service, answered by link or at the desk."""

import csv
import re
from collections import Counter

import pytest

from notifier.base import clock
from notifier.pipeline.escalator import Escalator
from tests.support.night import Page, link_in, post, visit
from tests.support.site import subscriber
from tests.support.telegrams import KOMAE, TSURUMI, UPSTREAM, warning
from tests.support.waiting import wait_for
from tests.support.web import SLOW

REMINDER, ESCALATION, HELP = "【再通知・未回答】", "【応答なし】", "応援を求めています"


def home(night, *readers, **fields):
    fields.setdefault("confirm", night.steps())
    return subscriber("home", *map(night.to, readers or ["nurse"]), **fields)


def test_silence_is_followed_up_in_current_words_and_then_ends(site, night):
    night.begin(home(night, updates="all"))
    site.submit(40, 1)
    link = link_in(night.expect(nurse="【発表】")["nurse"])
    for method in ("GET", "HEAD"):  # As a mail scanner does.
        assert visit(f"{link}?answer=ok", method).status == 200
    night.next_deadline()
    night.expect(nurse=f"{REMINDER}home：多摩川 レベル４")
    site.submit(30, 2)
    night.expect(nurse="レベル３")
    night.next_deadline()
    night.expect(director=f"{ESCALATION}home：多摩川 レベル３")
    for reader, words in (("nurse", REMINDER), ("neighbour", ESCALATION), ("nurse", REMINDER)):
        night.next_deadline()
        assert "レベル４" not in night.expect(**{reader: words})[reader].partition("\n")[0]
    night.next_deadline()
    night.expect(operator="nobody at home has answered")
    assert night.states() == [(4, "unanswered")]

    night.next_deadline()  # No lifting ever comes.
    night.expect()
    assert visit(link).status == 404
    assert night.states() == [(4, "unanswered")]


def test_an_answer_stops_the_reminders_but_a_rise_asks_again(site, night):
    night.begin(home(night, "nurse", "cook"))
    site.submit(30, 1)
    links = {name: link_in(it) for name, it in night.expect(nurse="３", cook="３").items()}
    assert links["nurse"] != links["cook"]
    old = Page(links["cook"])
    assert "受け付けました" in Page(links["nurse"]).press("ok").html
    night.expect()
    assert (site.store.episodes.of("home").wake_at - clock.now()).days >= 7

    site.submit(40, 2)
    night.expect(nurse="【引上げ】", cook="【引上げ】")
    page = old.press("ok")
    assert "新しい発表がありました" in page.html
    assert night.states() == [(3, "ok"), (4, "open")]
    night.next_deadline()
    night.expect(nurse=REMINDER, cook=REMINDER)
    night.next_deadline()
    director = Page(link_in(night.expect(director=ESCALATION)["director"]))

    page.press("done")
    night.expect(director="「避難完了」と回答がありました")
    site.submit(10, 3)
    night.expect(nurse="【解除】", cook="【解除】", director="【解除】")

    assert "安全になったという意味ではありません" in director.press("ok").html
    night.expect()
    assert not site.store.topics.in_force()
    recorded = [it.choice for it in site.store.episodes.of("home").episode.answers]
    assert recorded == ["ok", "ok", "done", "ok"]
    night.next_deadline()
    assert visit(links["nurse"]).status == 404
    assert night.states() == [(3, "ok"), (4, "done")]


def test_with_each_the_first_to_wake_silences_nobody_else(site, night):
    night.begin(home(night, "nurse", "cook", confirm=night.steps(by="each")))
    site.submit(30)
    texts = night.expect(nurse="【発表】", cook="【発表】")
    assert "あと1件" in Page(link_in(texts["nurse"])).press("ok").html
    night.next_deadline()
    night.expect(cook=REMINDER)
    night.next_deadline()
    night.expect(director=ESCALATION)
    assert post(link_in(texts["cook"]), answer="ok").status == 303
    night.expect(director="「対応します」")
    night.next_deadline()
    night.expect()
    assert night.states() == [(3, "ok")]


def test_help_brings_everybody_at_once_and_stands_through_a_rise(site, night):
    night.begin(home(night, "nurse", "cook"))
    site.submit(30, 1)
    texts = night.expect(nurse="【発表】", cook="【発表】")
    assert "119" in Page(link_in(texts["nurse"])).press("help").html
    night.expect(director=HELP, neighbour=HELP, operator="home is asking for help")

    site.submit(40, 2)
    night.expect(**dict.fromkeys(("nurse", "cook", "director", "neighbour"), "レベル４"))
    Page(link_in(texts["cook"])).press("ok")
    night.expect(director="「対応します」", neighbour="「対応します」")
    assert night.states()[-1] == (4, "help")

    assert "responding" in night.run("answer", "--subscriber", "home", "ok", "--by", "山田").stdout
    night.expect(director="回答者：山田", neighbour="回答者：山田", operator="has ended")
    assert night.states()[-1] == (4, "ok")


def test_a_call_for_help_after_the_lifting_still_reaches_everybody(site, night):
    night.begin(home(night))
    site.submit(40, 1)
    page = Page(link_in(night.expect(nurse="【発表】")["nurse"]))
    site.submit(10, 2)
    night.expect(nurse="【解除】")
    page.press("help")
    night.expect(director=HELP, neighbour=HELP, operator="home is asking for help")


def test_from_a_roster_an_overflow_asks_again_and_a_fall_ends_the_question(site, night):
    night.write_rules()
    row = f"home,狛江市,{night.to('nurse')},はい,4,{night.to('director')}"
    site.file("rules/名簿.csv", f"id,municipalities,to,確認,確認レベル,escalate:1m\n{row}\n")
    night.start()
    site.submit(30, 1)
    assert "/a/" not in night.expect(nurse="レベル３")["nurse"]
    site.submit(51, 2, gauges={UPSTREAM: 5})
    Page(link_in(night.expect(nurse="レベル５")["nurse"])).press("ok")
    site.submit(51, 3, gauges={UPSTREAM: 5}, flooded=[KOMAE], headline="多摩川では氾濫発生")
    night.expect(nurse="氾濫")
    night.next_deadline()
    night.expect(director=ESCALATION)
    site.submit(30, 4, gauges={UPSTREAM: 3})
    night.expect(nurse="レベル３", director="レベル３")
    night.next_deadline()
    night.expect()
    assert night.states() == [(5, "ok"), (5, "ended")]


def test_a_roster_that_is_gone_for_a_moment_loses_no_step(site, night, caplog):
    other = subscriber("other", night.to("other"), sections=[TSURUMI])
    site.write_rules(home(night), other)
    night.start()
    site.submit(30)
    link = link_in(night.expect(nurse="【発表】")["nurse"])
    caplog.set_level("INFO", "notifier")
    site.write_rules(other)
    wait_for(lambda: "rules loaded: 1 subscribers" in caplog.text)
    night.next_deadline()
    night.expect()
    assert Page(link).forms
    site.write_rules(home(night), other)
    wait_for(lambda: site.store.episodes.of("home").episode.is_on_board)
    night.next_deadline()
    night.expect(nurse=REMINDER)


def test_an_answer_cancels_a_reminder_that_is_already_queued(site, night, webhook):
    night.begin(subscriber("home", night.to("nurse"), webhook.to(), confirm=True))
    site.submit(30)
    link = link_in(night.expect(nurse="【発表】")["nurse"])
    webhook.script.append(SLOW)
    night.next_deadline()
    night.expect(nurse=REMINDER, settles=False)
    wait_for(lambda: len(webhook.requests) == 2)
    webhook.script.clear()
    webhook.always = 503
    night.next_deadline()
    night.expect(nurse=REMINDER, settles=False)
    wait_for(lambda: len(webhook.requests) == 3)
    Page(link).press("ok")
    webhook.release()
    night.expect()
    assert Counter(REMINDER in title for title in webhook.titles()) == {False: 1, True: 1}
    assert "cancelled" in night.run("history").stdout


def test_one_reminder_serves_two_hazards_and_a_drills_answer_neither(site, night):
    night.begin(home(night, hazards="all", confirm=True), subscriber("plain", night.to("plain")))
    site.submit(30)
    assert "/a/" not in night.expect(nurse="氾濫", plain="氾濫")["plain"]
    site.queue.submit(warning(4, hazard="landslide"), "test")
    night.expect(nurse="土砂")
    night.next_deadline()
    real = link_in(night.expect(nurse="ほか1件")["nurse"])

    night.run("drill", "--subscriber", "home", "--level", 3, "--wait-for-answers", 0)
    page = Page(link_in(night.expect(nurse="【訓練】")["nurse"]))
    page.press("done")
    assert night.states() == [(3, "open"), (4, "open"), (3, "done")]
    Page(real).press("ok")
    assert night.states() == [(3, "ok"), (4, "ok"), (3, "done")]


def test_a_rename_keeps_the_question_and_a_removed_reader_loses_the_link(site, night):
    both = home(night, "nurse", "cook", confirm=True)
    night.begin(both)
    site.submit(30)
    texts = night.expect(nurse="【発表】", cook="【発表】")
    night.write_rules(both | {"id": "さくら園"})
    wait_for(lambda: site.store.episodes.of("さくら園"))
    night.write_rules(home(night, confirm=True) | {"id": "さくら園"})
    wait_for(lambda: visit(link_in(texts["cook"])).status == 404)
    night.expect()
    assert post(link_in(texts["cook"]), answer="ok").status == 404
    night.next_deadline("さくら園")
    night.expect(nurse=f"{REMINDER}さくら園")
    Page(link_in(texts["nurse"])).press("ok")
    assert [(row["subscriber"], row["state"]) for row in night.answers()] == [("さくら園", "ok")]


def test_a_drill_ends_with_who_answered_and_how_fast(site, night):
    night.begin(home(night, hazards="all"))
    arguments = "--subscriber", "home", "--level", 4, "--hazard", "landslide"
    drill = site.fork("drill", *arguments, "--wait-for-answers", 60)
    text = night.expect(nurse="【訓練】")["nurse"]
    assert "土砂" in text
    drill.wait_to_log("Waiting up to 60 s")
    assert "これは訓練です" in Page(link_in(text)).press("done").html
    assert drill.wait(30) == 0
    assert all(it in drill.log for it in ("evacuated", "0 min", "(link)"))

    [row] = csv.DictReader(night.run("answers", "--drills", "--csv").stdout[1:].splitlines())
    assert ",".join(row) == (
        "subscriber,hazard,section,level,drill,asked_at,state,answered_at,by,via,"
        "first_answered_at,people,place,note"
    )
    assert (row["hazard"], row["state"], row["via"]) == ("landslide", "done", "link")
    assert night.answers("--subscriber", "other") == []
    refusal = night.run("answer", "--subscriber", "other", "ok", status=1).stderr
    assert "has no open question" in refusal


def test_a_pool_sends_each_reminder_once_and_a_kill_loses_no_step(site, valkey, night):
    names = [f"home{number}" for number in range(12)]

    def confirm(name):
        return {"remind": "1s", "escalate": [{"after": "2s", "to": [night.to(f"{name}-boss")]}]}

    late = subscriber("late", night.to("late"), sections=[TSURUMI], confirm=night.steps())
    site.write_rules(late, *(subscriber(it, night.to(it), confirm=confirm(it)) for it in names))
    site.store  # noqa: B018 - opened before the workers are.
    workers = [site.fork("worker") for _ in range(2)]
    for worker in workers:
        worker.wait_to_log("running as")
    site.submit(30, 1)
    bosses = {f"{name}-boss": ESCALATION for name in names}
    wait_for(lambda: site.store.episodes.counts()["unanswered"] == len(names))
    night.settle()
    # They are a second apart, so on a busy machine a reminder may give way to the next.
    ends = Counter(
        (it["subscriber"], it["result"]) for it in site.history() if it["reason"] == "reminder"
    )
    assert [ends[it, "delivered"] + ends[it, "superseded"] for it in names] == [3] * len(names)
    # For the same reason, the first may overtake the notice.
    heard = Counter((name, text[: text.index("】") + 1]) for name, text in night.take_news())
    due = [(it, REMINDER) for it in names for _ in range(ends[it, "delivered"])]
    assert heard == Counter([*due, *((it, "【発表】") for it in names), *bosses.items()])

    site.submit(30, 1, section=TSURUMI)
    night.expect(late="【発表】")
    for worker in workers:
        worker.crash()
    night.run_out_timer("late")
    assert site.store.episodes.overdue_seconds() > 0
    night.start()
    night.expect(late=REMINDER)
    night.next_deadline("late")
    night.expect(director=ESCALATION)


def test_help_outlasts_a_fall_and_a_plain_ok_and_all_hear_how_it_ends(site, night):
    night.begin(home(night))
    site.submit(30, 1)
    link = link_in(night.expect(nurse="【発表】")["nurse"])
    Page(link).press("help")
    night.expect(director="119番", neighbour=HELP, operator="home is asking for help")
    site.submit(22, 2)
    night.expect(**dict.fromkeys(("nurse", "director", "neighbour"), "レベル２"))
    assert post(link, answer="ok").status == 303
    night.expect(**dict.fromkeys(("director", "neighbour"), "いまの状態は「応援が必要」"))
    assert site.store.episodes.counts()["help"] == 1
    assert "home needs help" in night.run("status", status=None).stdout

    assert post(link, answer="done").status == 303
    night.expect(director="終了しました", neighbour="終了しました", operator="has ended")
    assert site.store.episodes.counts()["help"] == 0


def test_a_drills_help_is_marked_and_a_real_link_never_shows_the_drill(site, night):
    night.begin(home(night, confirm=True))
    night.run("drill", "--subscriber", "home", "--level", 3, "--wait-for-answers", 0)
    Page(link_in(night.expect(nurse="【訓練】")["nurse"])).press("help")
    report = night.expect(operator="home is asking for help")["operator"]
    assert report.startswith("【訓練】")
    assert not re.search(r"\b119\b", report, re.ASCII)

    site.submit(30, 1)
    link = link_in(night.expect(nurse="【発表】")["nurse"])
    site.submit(10, 2)
    night.expect(nurse="【解除】")
    html = Page(link).html
    assert "解除" in html
    assert "訓練" not in html

    night.run("drill", "--subscriber", "home", "--level", 3, "--wait-for-answers", 0)
    night.expect(nurse="回答してください")
    assert site.store.episodes.of("home", is_drill=True).episode.state == "open"


def test_a_new_site_at_a_shared_address_does_not_inherit_an_answer(site, night):
    first = subscriber("A", night.to("desk"), night.to("a"), confirm=True)
    night.begin(first)
    site.submit(30)
    Page(link_in(night.expect(desk="【発表】", a="【発表】")["a"])).press("done")
    night.write_rules(subscriber("B", night.to("desk"), night.to("b"), confirm=True))
    night.expect(desk="回答してください", b="【発表】")
    assert site.store.episodes.of("B").episode.state == "open"
    night.next_deadline("B")
    night.expect(desk=REMINDER, b=REMINDER)


def test_a_site_leaves_the_board_with_the_rules_and_returns_with_its_question(site, night, later):
    other, counts = subscriber("other", sections=[TSURUMI]), site.store.episodes.counts
    night.begin(home(night), other)
    site.submit(51)
    night.expect(nurse="【発表】")
    night.write_rules(other)
    wait_for(lambda: not any(counts().values()))
    assert night.states() == [(5, "ended")]
    later(hours=1)
    night.write_rules(home(night), other)
    night.expect(nurse=REMINDER, director=ESCALATION, neighbour=ESCALATION)
    assert counts()["open"] == 1


def test_one_sites_trouble_stops_no_others_reminders(site, night, monkeypatch):
    def turn(self, episode, *more, real=Escalator._turn):
        return 1 / 0 if episode.subscriber == "broken" else real(self, episode, *more)

    night.begin(home(night), subscriber("broken", night.to("other"), confirm=True))
    site.submit(30)
    night.expect(nurse="【発表】", other="【発表】")
    night.expected_errors = ["broken"]
    monkeypatch.setattr(Escalator, "_turn", turn)
    night.run_out_timer("broken")
    night.next_deadline()
    night.expect(nurse=REMINDER, operator="broken cannot be followed up")


def test_when_the_only_address_is_refused_the_first_step_goes_at_once(site, night, smtp):
    smtp.refusals["night@example.jp"].append("550 no such user")
    night.expected_errors = ["550"]
    night.begin(subscriber("home", {"mail": "night@example.jp"}, confirm=night.steps()))
    site.submit(30)
    night.expect(director=ESCALATION, operator="550")


def test_an_escalation_that_is_still_queued_does_not_pass_for_a_later_question(
    site, night, webhook
):
    steps = [{"after": "1m", "to": [webhook.to()]}]
    night.begin(home(night, confirm={"escalate": steps}))
    site.submit(30, 1)
    link = link_in(night.expect(nurse="【発表】")["nurse"])
    webhook.script.append(503)
    night.next_deadline()
    wait_for(lambda: webhook.requests)
    Page(link).press("ok")
    site.submit(40, 2)
    night.expect(nurse="【引上げ】")
    assert len(webhook.requests) == 1


def test_details_that_are_added_to_a_call_for_help_are_passed_on(night):
    night.begin(subscriber("home", night.to("nurse"), confirm=night.steps()))
    night.site.submit(40)
    night.expect(nurse="レベル４")
    night.run("answer", "--subscriber", "home", "help")
    night.expect(director="応援", neighbour="応援", operator="needs help")
    night.run("answer", "--subscriber", "home", "help", "--people", 12, "--place", "2階ホール")
    night.expect(director="2階ホール", neighbour="12人", operator="2階ホール")


def test_a_caller_who_presses_for_help_again_after_five_minutes_is_heard_again(night, later):
    night.begin(subscriber("home", night.to("nurse"), confirm=True))
    night.site.submit(40)
    link = link_in(night.expect(nurse="レベル４")["nurse"])
    for minutes, heard in (
        (0, {"operator": "needs help"}),
        (4, {}),
        (2, {"operator": "needs help"}),
    ):
        later(minutes=minutes)
        post(link, answer="help")
        night.expect(**heard)


@pytest.mark.parametrize("floods_again", [False, True])
def test_word_that_is_held_up_until_its_night_is_over_is_cancelled(
    site, night, webhook, floods_again
):
    night.begin(home(night, confirm={"escalate": [{"after": "7m", "to": [webhook.to()]}]}))
    site.submit(40, 1)
    Page(link_in(night.expect(nurse="【発表】")["nurse"])).press("help")
    night.expect(operator="help")
    site.submit(10, 2)
    night.expect(nurse="【解除】")

    webhook.always, night.expected_errors = 404, ["HTTP 404"]
    night.run("answer", "--subscriber", "home", "ok")
    night.expect(operator="over")
    night.next_deadline()
    assert not site.store.episodes.of("home").episode.notices
    if floods_again:
        site.submit(30, 3)
        night.expect(nurse="【発表】")
    webhook.always, before = None, webhook.titles()
    night.run("retry")
    night.settle()
    assert webhook.titles() == before
    assert [it["result"] for it in site.history() if it["reason"] == "help_over"][-1] == "cancelled"


def test_two_calls_for_help_that_end_together_are_said_to_be_over_once(site, night):
    night.begin(home(night, confirm=True))
    site.submit(40, 1)
    night.expect(nurse="【発表】")
    night.run("answer", "--subscriber", "home", "help")
    night.expect(operator="needs help")
    night.stop()
    for choice in ("ok", "help", "ok"):
        night.run("answer", "--subscriber", "home", choice)
    night.start()
    night.expect(operator="home")
    assert [it["reason"] for it in site.history() if "help" in it["reason"]] == [
        "help",
        "help_over",
    ]
