import pytest

from notifier.alerting.advance import advance, calm
from notifier.alerting.episode_events import Answered
from notifier.alerting.interest import Interest
from notifier.alerting.notices import notice_for
from notifier.areas.place import Place
from notifier.base.topics import Topic
from notifier.messages.asking import Waiting, compose_follow_up, compose_reminder, in_one_call
from notifier.messages.compose import compose
from notifier.messages.model import Message
from notifier.telegram.announcement import Announcement, Selection
from tests.messages.floods import DRIVE, LINK, PLAN, in_order, river, weather
from tests.support.flood import Flood
from tests.support.timeline import ANY, EACH, Timeline, minute, says


def drill(code):
    flood = Flood(actions=((3, "訓練の手順"),))
    flood.take(code, status="訓練")
    return flood.message


@pytest.mark.parametrize(
    ("kind", "language", "words"),
    [
        ("reminder", "ja", "10分たちましたが、さくら園の回答がまだありません"),
        ("escalation", "ja", "さくら園から回答がありません。すぐに連絡"),
        ("help", "ja", "さくら園が応援を求めています"),
        ("reminder", "en", "さくら園 has not answered for 10 minutes"),
        ("help", "en", "さくら園 is asking for help"),
    ],
)
def test_a_reminder_names_its_subscriber_and_what_holds(kind, language, words):
    notice = river(30, 40, actions=PLAN, language=language).message
    message = compose_reminder(kind, "さくら園", [notice], Waiting(10))
    assert (message.reason, message.level, message.language) == (kind, 4, language)
    assert in_order(message.title, "さくら園", notice.subject)

    def expected(why, *warning):
        """Staff read their step first, and whoever is brought in reads why."""
        return (*warning, why) if kind == "reminder" else (why, *warning)

    sent = message.as_sent(late=False, recap=False, link=LINK)
    for text in (sent.first_screen, sent.short):
        assert in_order(text, *expected(words, notice.asks, "点呼"), LINK)
    assert in_order(sent.spoken, *expected(words, notice.spoken))
    assert message.id != compose_reminder(kind, "うめ園", [notice], Waiting(10)).id


def test_a_reminder_of_an_order_says_what_to_do_before_the_senders_own_text():
    topic, text = Topic.of_announcements("city", "river", is_drill=False), "体育館を開けました"
    facts = {"id": "1", "sender": "狛江市", "act": "order", "level": 4, "sent_at": minute(0)}
    order = Announcement(topic=topic, text=text, selection=Selection(everyone=True), **facts)
    change = advance(calm(topic), order, minute(0))
    notice = compose(notice_for(change, Interest(Place(), chosen_by=("1",)), None))
    reminder = compose_reminder("reminder", "さくら園", [notice], Waiting(5))
    for said in (reminder.first_screen, reminder.spoken):
        assert in_order(said, "避難指示", "全員避難", text)
        assert said.count(text) == 1


def test_one_reminder_has_every_question_and_beside_a_level_5_no_lower_step():
    messages = [river(30, actions=DRIVE).message, weather(5, actions=DRIVE).message]
    message = compose_reminder("reminder", "さくら園", messages, Waiting(5))
    assert (message.level, message.hazard) == (5, "heavy_rain")
    assert in_order(message.body, "大雨", "多摩川", "命の危険", "3階へ")
    assert in_order(message.spoken, "コマエシの大雨", "タマガワ")
    assert "車で" not in message.body + message.short + message.spoken


def test_one_call_puts_the_gravest_question_first_and_beside_a_level_5_no_lower_step():
    notice = river(30, actions=DRIVE).message.for_subscriber("さくら園")
    assert in_one_call(notice, []) == notice
    call = in_one_call(notice, [weather(5, actions=DRIVE).message])
    assert in_order(call.spoken, "さくら園", "コマエシの大雨", "タマガワ", "命の危険", "3階へ")
    assert "車で" not in call.spoken


def test_a_landslide_that_came_later_still_comes_before_the_plain_step():
    landslide = weather(3, hazard="landslide", actions=((3, "公民館へ"),), own_actions=True)
    messages = [river(40, actions=PLAN).message, landslide.message]
    message = compose_reminder("reminder", "さくら園", messages, Waiting(5))
    assert in_order(message.step, "公民館へ", "土砂災害の避難計画を優先", "点呼")
    assert in_order(message.spoken, "土砂災害の避難計画を優先", "点呼")


def test_a_drill_is_marked_and_never_makes_a_real_question_look_like_one():
    alone = compose_reminder("escalation", "さくら園", [drill(40)], Waiting(5))
    assert all(it.startswith("【訓練】") for it in (alone.title, alone.body, alone.short))
    assert alone.spoken.startswith("これは訓練です。\n通知から")
    mixed = compose_reminder("reminder", "さくら園", [drill(40), weather(3).message], Waiting(5))
    assert (mixed.drill, mixed.level, mixed.step) == (False, 3, "")
    assert "ほかに：【訓練】多摩川" in mixed.body
    assert "これは訓練です" not in mixed.spoken


def test_a_question_on_a_format_1_message_can_be_asked_again():
    old = Message(title="【発表】多摩川 レベル３氾濫警報", body="本文", reason="issued", level=3)
    message = compose_reminder("reminder", "さくら園", [old], Waiting(5))
    assert all(old.title in it for it in (message.title, message.body, message.spoken))


def test_whoever_was_escalated_to_hears_who_answered_and_when():
    answer = says("nurse", "done", name="夜勤\n\n■ 者")
    answer = answer.but(at=answer.at.replace(day=21, hour=11, minute=15))
    episode = Timeline("0 river 4").apply(Answered(answer, ("river@0",))).episode
    message = compose_follow_up("answered", "さくら園", episode, [river(40).message], answer.at)
    assert message.reason == "answered"
    assert message.title == "【避難完了】さくら園：多摩川 レベル４氾濫危険警報"
    assert in_order(message.short, "さくら園", "避難完了", "21日20:15", "夜勤")
    assert "\n■" not in message.body


@pytest.mark.parametrize(
    ("script", "policy", "kind", "words"),
    [
        ("0 river 3", ANY, "reminder", "通知から1時間30分たちましたが、さくら園の回答が"),
        ("0 river 3, 9 river 4", ANY, "reminder", "最初の通知から1時間30分"),
        ("0 river 3, 1 x done, 80 river 5", ANY, "escalation", "前回の回答は「避難完了」"),
        ("0 river 3, 1 nurse ok", EACH, "reminder", "この宛先からの回答がまだありません"),
        ("0 river 3, 1 nurse ok", EACH, "escalation", "まだ回答していない人がいます"),
    ],
)
def test_a_follow_up_says_who_is_silent_and_for_how_long(script, policy, kind, words):
    episode = Timeline(script, policy).episode
    message = compose_follow_up(kind, "さくら園", episode, [river(40).message], minute(90))
    assert words in message.body
    assert words in message.spoken


def test_the_landslide_plan_is_put_first_once():
    landslide = weather(3, hazard="landslide", actions=((3, "公民館へ"),), own_actions=True)
    messages = [river(40, actions=PLAN).message, weather(3, actions=PLAN).message]
    message = compose_reminder("reminder", "さくら園", [*messages, landslide.message], Waiting())
    assert message.step.count("土砂災害の避難計画を優先") == 1
