"""One night of three hazards, at three different sites, and at one that `setup` has written."""

from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta

import pytest

from notifier.base import clock
from notifier.base.values import JST
from notifier.channels.twilio import calls
from tests.support.night import Page, link_in
from tests.support.site import subscriber
from tests.support.telegrams import telegram, warning
from tests.support.twilio import Twilio

NIGHT = """
20:00 heavy_rain 3
20:30 evacuation
20:40 river 30
21:20 landslide 3
21:50 heavy_rain 4
22:30 heavy_rain 3
23:00 landslide 4
23:20 river 40
23:50 heavy_rain 4
01:00 heavy_rain 3
01:30 landslide 3
02:20 river 30
03:00 heavy_rain 0
04:00 landslide 0
04:30 river 22
05:30 river 10
"""
PHONES = {"prompt": "+819011110001", "busy": "+819011110002", "silent": "+819011110003"}
STEPS = {3: "入所者を2階へ移す", 4: "全員が2階にいるか点呼する"}
STEPS |= {"landslide": {3: "山側の部屋を空ける", 4: "公民館へ避難する"}}


class Story:
    """`heard` has what each reader got, as (time, text). A director has a phone and a chat."""

    def __init__(self, night, monkeypatch):
        self.night, self.heard, self._monkeypatch = night, defaultdict(list), monkeypatch
        monkeypatch.setattr(calls.Twilio, "poll_seconds", 0.01)
        monkeypatch.setattr(calls.Calls, "pace", lambda *_: "")
        monkeypatch.setattr(calls.Calls, "calls_an_hour", 100)  # The cap goes by the real hour.
        twilio = Twilio.at(night.site)
        night.watch(
            lambda: {
                f"{name}-phone": [call.script for call in twilio.calls_to(number)]
                for name, number in PHONES.items()
            }
        )
        self._dusk = clock.now().astimezone(JST).replace(hour=20, minute=0, second=0, microsecond=0)
        self._dusk += timedelta(days=1)
        self._set_clock(self._dusk)

    def site(self, name, **fields):
        step = {"after": "10m", "to": [self.night.to(f"{name}-director"), {"phone": PHONES[name]}]}
        return subscriber(
            name,
            self.night.to(name),
            hazards=dict.fromkeys(("river", "heavy_rain", "landslide"), 3),
            actions=STEPS,
            confirm={"from_level": 3, "remind": "5m", "escalate": [step]},
            **fields,
        )

    def until(self, time):
        hours, minutes = map(int, time.split(":"))
        end = self._dusk + timedelta(hours=(hours - 20) % 24, minutes=minutes)
        for _ in self.night.pass_time(end, self._set_clock):
            self.listen()

    def warn(self, hazard, code, serial):
        now = clock.now().replace(microsecond=0)
        is_river = hazard == "river"
        news = telegram(code, serial, at=now) if is_river else warning(code, now, hazard=hazard)
        self.night.site.queue.submit(news, "test")
        self.listen()

    def press(self, name, choice):
        Page(link_in(self.heard[name][-1][1])).press(choice)
        self.listen()

    def listen(self):
        for name, text in self.night.take_news():
            self.heard[name].append((f"{clock.now().astimezone(JST):%H:%M}", text))

    def times(self, name, words=""):
        return [time for time, text in self.heard[name] if words in text]

    def _set_clock(self, to):
        ahead = to - datetime.now(UTC)
        self._monkeypatch.setattr(clock, "now", lambda: datetime.now(UTC) + ahead)


@pytest.fixture
def story(night, monkeypatch):
    return Story(night, monkeypatch)


def play(story, *, has_busy=True):
    """`prompt` answers whenever it is asked. `busy` evacuates early, and then answers no more."""
    serials = Counter()  # A gap in a river's numbers would mean that telegrams were missed.
    for line in NIGHT.strip().splitlines():
        time, hazard, *code = line.split()
        story.until(time)
        if hazard == "evacuation":
            if has_busy:
                story.press("busy", "done")
            continue
        serials[hazard] += 1
        story.warn(hazard, int(code[0]), serials[hazard])
        if "回答してください" in story.heard["prompt"][-1][1]:
            story.press("prompt", "ok")
        if serials.total() == 1 and has_busy:
            story.press("busy", "ok")


def test_a_night_of_three_hazards(site, night, story):
    site.write_rules(*map(story.site, PHONES))
    night.start()
    play(story)

    counts = {name: len(messages) for name, messages in story.heard.items()}
    assert counts == {
        "prompt": 15,
        **{"busy": 21, "busy-director": 13, "busy-phone": 5},
        **{"silent": 36, "silent-director": 15, "silent-phone": 7},
    }
    assert story.times("prompt", "回答してください") == ["20:00", "21:20", "21:50", "23:00"]

    # Having evacuated from the rain, the site is followed up for the landslide alone.
    reminders = story.times("busy", "前回の回答は「避難完了」")
    assert reminders == ["21:25", "21:30", "21:35", "23:05", "23:10", "23:15"]
    assert story.times("busy", "【再通知・未回答】busy：狛江市 レベル３土砂災害") == reminders[:3]
    assert story.times("busy-director", "【応答なし】") == ["21:30"]
    assert story.times("busy-phone", "前回の回答は「避難完了」") == story.times("busy-phone")

    # The director is rung for the step and for each rise, hears why, and sleeps through the falls.
    assert story.times("silent-director", "【応答なし】") == ["20:10"]
    rung = story.times("silent-phone", "silentから回答がありません")
    assert rung == ["20:10", "20:40", "21:20", "21:50", "23:00", "23:20", "23:50"]
    assert not story.times("silent-phone", "下がりました")
    assert story.heard["silent-phone"][-1][1].count("上がりました") == 1
    assert story.times("silent", "最初の通知から4時間5分") == ["00:05"]

    states = {name: site.store.episodes.of(name).episode.state for name in PHONES}
    assert states == {"prompt": "ok", "busy": "unanswered", "silent": "unanswered"}


def test_with_setups_defaults_a_site_gets_only_the_messages_that_change_what_it_does(
    site, night, story
):
    place = "prompt", "狛江市", "", "", STEPS[3], STEPS["landslide"][3]
    channel = "12", night.to("prompt"), "y"
    site.run("setup", input="\n".join([*place, *channel, "", "", "", "n", ""]))
    story.listen()
    assert len(story.heard.pop("prompt")) == 1  # The channel's test.
    night.start()
    play(story, has_busy=False)
    titles = [f"{time} {text.splitlines()[0]}" for time, text in story.heard["prompt"]]
    assert titles == [
        "20:00 【発表】狛江市 レベル３大雨警報",
        "20:40 【発表】多摩川 レベル３氾濫警報",
        "21:20 【発表】狛江市 レベル３土砂災害警報",
        "21:50 【引上げ】狛江市 レベル４大雨危険警報",
        "23:00 【引上げ】狛江市 レベル４土砂災害危険警報",
        "23:20 【引上げ】多摩川 レベル４氾濫危険警報",
        "23:50 【引上げ】狛江市 レベル４大雨危険警報",
        "03:00 【解除】狛江市 大雨の警報・注意報",
        "04:00 【解除】狛江市 土砂災害の警報・注意報",
        "04:30 【引下げ・注意継続】多摩川 レベル２氾濫注意報（警報解除）",
    ]
