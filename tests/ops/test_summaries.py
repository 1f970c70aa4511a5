"""Watchers, on a real store. The tests take the turns of the summaries' loop themselves."""

import re
from contextlib import closing

import pytest

from notifier.alerting.watching import WatchedSite
from notifier.base import clock
from notifier.channels import slack, teams
from notifier.channels.phone import sms_body
from notifier.channels.registry import Channels
from notifier.messages.summary import Summary, compose_summary
from notifier.ops.summaries import Summaries
from notifier.settings import load_settings
from notifier.subscriptions.load import load_rules
from notifier.subscriptions.rulebook import Rulebook
from tests.support.night import Page, link_in
from tests.support.receivers import Receiver, text_of
from tests.support.site import subscriber
from tests.support.telegrams import KAWASAKI, TSURUMI, warning
from tests.support.waiting import wait_for


class HeadOffice:
    """The service runs with two workers' loops, each of which is new at every look."""

    def __init__(self, site, webhook, monkeypatch):
        self.site, self._webhook, self._seen = site, webhook, 0
        self._step = Summaries.step
        monkeypatch.setattr(Summaries, "step", lambda _: 60)

    def write_rules(self, *more, **watcher):
        self.site.write_rules(
            subscriber("狛江", groups=["関東"], contact="03-0000-0001", confirm=True),
            subscriber("鶴見", sections=[TSURUMI], groups=["関東"]),
            *more,
            watchers=[{"id": "本社", "to": [self._webhook.to("office")], **watcher}],
        )

    def loop(self):
        channels = Channels(settings := load_settings())
        loop = Summaries(self.site.store, Rulebook(settings.rules, channels), channels)
        return lambda: self._step(loop)

    def news(self, *loops):
        self.site.settle()
        for step in loops or (self.loop(), self.loop()):
            step()
        self.site.settle()
        posts = self._webhook.posts["office"][self._seen :]
        self._seen += len(posts)
        return [f"{it['title']}\n{it['message']}" for it in posts]

    def titles(self, *loops):
        return [it.partition("\n")[0].partition("：")[2] for it in self.news(*loops)]


@pytest.fixture
def office(site, webhook, monkeypatch):
    return HeadOffice(site, webhook, monkeypatch)


def test_the_first_goes_at_once_and_the_next_after_five_minutes_or_at_level_5(site, office, later):
    office.write_rules()
    site.serve()
    loop = office.loop()
    site.submit(20, 1)
    assert office.titles(loop) == []
    site.submit(30, 2)
    assert office.titles(loop) == ["レベル3相当 1か所"]
    site.submit(40, 3, section=TSURUMI)
    assert office.titles(loop) == []
    later(minutes=5)
    [text] = office.news(loop)
    assert "■ レベル4相当（1か所）\n鶴見\n\n■ レベル3相当（1か所）\n狛江" in text
    assert "■ 回答待ち（1か所）\n狛江　電話 03-0000-0001" in text
    site.submit(51, 4)
    assert office.titles(loop) == ["レベル5相当 1か所、レベル4相当 1か所"]


def test_falls_are_silent_but_a_second_rise_and_the_last_lifting_are_told(site, office, later):
    office.write_rules()
    site.serve()
    for serial, (code, told) in enumerate([(40, 1), (30, 0), (40, 1), (22, 0), (10, 1)], 1):
        site.submit(code, serial)
        assert len(news := office.news()) == told, code
        later(minutes=5)
    assert "すべて解除されました。安全になったという意味ではありません" in news[0]
    assert office.news() == []


def test_a_stale_warning_does_not_pass_for_a_lifting(site, office, later):
    office.write_rules()
    site.serve()
    loop = office.loop()
    site.submit(40)
    assert len(office.news(loop)) == 1
    later(days=8)
    [text] = office.news(loop)
    assert "解除を確認できていない" in text
    assert "解除されました" not in text


def test_groups_choose_the_sites_and_each_has_the_level_of_its_own_area(site, office):
    rainy = subscriber("雨", hazards="all", groups=["雨"])
    dry = subscriber("晴", municipalities=["調布市"], hazards="all", groups=["雨"])
    office.write_rules(rainy, dry, subscriber("他", hazards="all"), groups=["雨"], min_level=4)
    site.serve()
    site.queue.submit(warning({"1321900": 4, "1320800": 3}), "test")
    [text] = office.news()
    assert "■ レベル4相当（1か所）\n雨\n" in text
    assert "晴" not in text


def test_an_order_counts_with_or_without_confirm(site, office, later):
    office.write_rules()
    site.serve()
    loop, order = office.loop(), ["announce", "--from", "市", "--text", "本文", "--all", "--yes"]
    site.run(*order, "--level", 4, "--hazard", "river")
    assert office.titles(loop) == ["レベル4・避難情報あり 2か所"]
    site.run(*order, "--lift")
    later(minutes=5)
    assert office.titles(loop) == ["お知らせした警報は解除されました"]


def test_drills_never_appear(site, office):
    office.write_rules(subscriber("訓練好き", drills=True, confirm=True))
    site.serve()
    site.tell(40, status="訓練")
    site.run("answer", "--subscriber", "訓練好き", "help", "--drill")
    assert office.news() == []


def test_a_site_that_leaves_the_rules_is_not_told_as_lifted(site, office, webhook, later):
    office.write_rules(subscriber("川崎", municipalities=[KAWASAKI], groups=["川"]), groups=["川"])
    site.serve()
    site.submit(40)
    assert len(office.news()) == 1
    office.write_rules(groups=["川"])
    later(minutes=5)
    assert office.news() == []


def test_a_failed_summary_is_in_the_history_and_is_retried(site, office, webhook):
    office.write_rules()
    site.serve()
    webhook.always = 404
    site.submit(40)
    assert office.news() == []
    webhook.always = None
    site.run("retry")
    assert len(office.news()) == 1
    rows = site.history("--subscriber", "本社")
    assert [(it["reason"], it["result"]) for it in rows] == [
        ("summary", "failed"),
        ("summary", "delivered"),
    ]


def test_a_call_for_help_has_rank_1_and_does_not_wait(site, office, webhook):
    office.write_rules()
    stop = site.serve()
    site.tell(40)
    stop()
    office.loop()()
    site.run("answer", "--subscriber", "狛江", "help")
    office.loop()()
    pendings = (it.delivery.pending[0] for it in site.store.outbox.open_groups().values())
    ranks = [(it.rank, it.is_replaceable) for it in pendings if it.about.reason == "summary"]
    assert sorted(ranks) == [(1, False), (5, True)]


def test_a_persons_threshold_holds_back_a_summary_but_not_a_call(site, office, webhook):
    site.write_rules(
        subscriber("狛江", confirm=True),
        people={"社長": {"to": [webhook.to("boss")], "min_level": 5}},
        watchers=[{"id": "本社", "to": [webhook.to("office"), {"people": ["社長"]}]}],
    )
    site.serve()
    site.submit(40)
    assert (len(office.news()), webhook.titles("boss")) == (1, [])
    site.run("answer", "--subscriber", "狛江", "help")
    assert (len(office.news()), len(webhook.titles("boss"))) == (1, 1)


def test_nothing_is_read_without_a_watcher_nor_any_site_without_a_change(site, office, monkeypatch):
    office.write_rules()
    loop = office.loop()
    loop()
    monkeypatch.setattr(site.store.episodes, "ranking", None)
    assert loop() == 0.5
    site.write_rules(subscriber())
    monkeypatch.setattr(site.store.topics, "in_force", None)
    assert office.loop()() == 0.5


def test_a_plain_answer_makes_no_worker_look_at_the_sites_again(site, office):
    office.write_rules()
    site.serve()
    site.tell(40)
    counts = [site.store.episodes.list_changes()]
    for answer in ("ok", "help", "done"):
        site.run("answer", "--subscriber", "狛江", answer)
        counts.append(site.store.episodes.list_changes())
    assert counts == ["1", "1", "2", "3"]


def test_a_night_of_silence_and_help_by_the_services_own_loop(site, night, later):
    receiver = site.enter_context(closing(Receiver()))
    site.write_rules(
        subscriber("home", night.to("nurse"), confirm=True, contact="03-0000-0001"),
        subscriber("shop", night.to("clerk")),
        operator=[night.to("operator")],
        watchers=[{"id": "本社", "language": "en", "to": [night.to("office"), receiver.to()]}],
    )
    night.start()
    site.submit(40)
    link = link_in(night.expect(nurse="【発表】", clerk="【発表】", office="Level 4 (2)")["nurse"])
    for _ in range(3):
        night.next_deadline()
        night.expect(nurse="再通知")
    later(minutes=5)
    night.next_deadline()
    night.expect(operator="home (tel. 03-0000-0001)", office="No answer (1)\nhome, tel. 03-0000")
    assert "03-0000" not in Page(link).press("help").html
    night.expect(operator="Telephone: 03-0000-0001", office="Need help (1)\nhome, tel. 03-0000")
    wait_for(lambda: len(receiver.posts) == 3)
    sites = [(it["subscriber"], it["state"], it["level"]) for it in receiver.posts[-1]["sites"]]
    assert sites == [("home", "help", 4), ("shop", "quiet", 4)]
    Page(link).press("done")
    later(minutes=5)
    night.expect(operator="is over", office="No longer calling for help: home")


@pytest.mark.parametrize("language", ["ja", "en"])
def test_500_sites_fit_every_channel_with_the_worst_in_view(language):
    sites = [WatchedSite(f"特別養護老人ホーム{n:03}", 3 + n % 2, "open", 1) for n in range(497)]
    sites += [
        WatchedSite("silent", 3, "unanswered", 1),
        WatchedSite("highest", 5),
        WatchedSite("calling", 0, "help", 1),
    ]
    summary = Summary("本社", language, clock.now(), sites, ())
    message = compose_summary(summary, lambda _: "03-0000-0001")
    card = text_of(teams.payload(message))
    texts = [slack.payload(message)["text"], card, sms_body(message)]
    assert len(texts[0]) <= 4000
    assert len(message.title + texts[2]) <= 670
    for room in (2000, 1024, 250):
        texts.append(message.fitting(room))
        assert len(texts[-1]) <= room
    for text in texts:
        assert all(name in text for name in ("calling", "highest", "silent"))
        named = len(set(re.findall(r"ホーム\d+", text))) + 3
        assert re.search(rf"(ほか|left out: ){500 - named}\D", text), text
    assert len(message.sites) == 500


def test_check_and_test_cover_watchers(site, office, webhook):
    office.write_rules(groups=["関東"])
    assert re.search(r"watcher 本社\s+groups\s+関東\s+sites\s+2", site.run("check").output)
    assert "本社" in site.run("test").output
    assert len(webhook.posts["office"]) == 1
    for command in ("check", "test"):
        output = site.run(command, "--subscriber", "本社").output
        assert ("本社" in output, "狛江" in output) == (True, False)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"groups": ["関東地方"]}, "no subscriber is in the group"),
        ({"min_level": 9}, "min_level is"),
        ({"to": []}, "no usable destination"),
        ({"id": "狛江"}, "has this id"),
        ({"id": ""}, "needs an id"),
        ({"group": "関東"}, "unknown key"),
    ],
)
def test_a_mistake_is_named_and_costs_neither_sites_nor_the_last_good_watcher(
    site, office, mistake, cause
):
    channels = Channels(load_settings())
    office.write_rules()
    before = load_rules(site.rules, channels)
    office.write_rules(**mistake)
    rules = load_rules(site.rules, channels, before)
    [problem] = rules.problems
    assert re.search(rf"rules\.yaml:\d+: .*{cause}", str(problem))
    assert (len(rules.subscribers), list(rules.watchers)) == (2, ["本社"])


@pytest.mark.parametrize("state", ["help", "unanswered"])
def test_a_summary_is_not_titled_as_a_lifting_while_a_site_needs_somebody(state):
    def title(*sites):
        summary = Summary("本社", "ja", clock.now(), sites, (), is_lifted=True)
        return compose_summary(summary, lambda _: "").title

    assert title().startswith("【状況まとめ・解除】")
    assert "解除" not in title(WatchedSite(id="狛江", level=0, state=state, since=1))
