"""The desk's orders and messages, through the real service."""

import pytest

from notifier.base import clock
from notifier.cli.setup.first_drill import rules_served
from notifier.telegram.read import read_telegram
from tests.support.heads_ups import bulletin
from tests.support.night import Page, link_in
from tests.support.rule_files import load
from tests.support.site import subscriber
from tests.support.telegrams import KAWASAKI, KOMAE, warning
from tests.support.waiting import wait_for

CITY = "狛江市"
STEPS = {3: "2階へ移動", 4: "全員で公民館へ", 5: "3階にとどまる"}


@pytest.fixture
def town(night):
    """Two sites in the group 川沿い, of which one confirms, and one elsewhere."""
    night.begin(
        subscriber(
            "home", night.to("nurse"), groups=["川沿い"], confirm=night.steps(), actions=STEPS
        ),
        subscriber("school", night.to("teacher"), groups=["川沿い"], min_level=5),
        subscriber("far", night.to("far"), municipalities=[KAWASAKI], min_level=5),
    )
    wait_for(lambda: night.site.status()["processes"])
    return night


def announce(night, *options, text="多摩川が増水しています。", sender=CITY, **how):
    words = () if "--retract" in options else ("--text", text)
    return night.run("announce", "--from", sender, *words, *options, "--yes", **how).output


def order(night, level, *options, **how):
    choice = options or ("--group", "川沿い")
    return announce(night, "--level", level, "--hazard", "river", *choice, **how)


def move_on(night, later, **duration):
    later(**duration)
    wait_for(lambda: night.site.status()["processes"])


def states(night):
    return {state: count for state, count in night.site.status()["questions"].items() if count}


def test_an_order_is_the_senders_reaches_every_chosen_site_and_is_chased(town):
    assert "sites that get a first order: 2" in order(town, 4)
    text = town.expect(nurse="【発令】狛江市 警戒レベル4 避難指示（洪水）", teacher="避難指示")[
        "nurse"
    ]
    assert all(words in text for words in (STEPS[4], "多摩川が増水", "気象庁の発表ではありません"))
    assert "相当" not in text
    assert "出典" not in text
    town.next_deadline()
    assert "市町村の発表を確認" not in town.expect(nurse="再通知")["nurse"]
    assert "避難指示" in Page(link_in(text)).press("done").html
    assert [(it["section"], it["level"], it["state"]) for it in town.answers()] == [
        ("announcement", 4, "done")
    ]
    assert {it["section"] for it in town.site.history()} == {"announcement"}
    assert town.site.status()["sections"] == []


def test_the_highest_order_counts_and_only_a_lowering_or_its_senders_lifting_eases_it(town):
    order(town, 4)
    town.expect(nurse="避難指示", teacher="避難指示")
    assert "to lower one" in order(town, 3, status=1)
    assert "sites that get a first order: 1" in order(town, 3, "--all")
    town.expect(far="高齢者等避難")
    assert "order is lowered: 1" in order(town, 3, "--lower", "--subscriber", "home")
    assert "安全になったという意味ではありません" in town.expect(nurse="引き下げました")["nurse"]
    assert "no chosen site has an order" in announce(town, "--lift", "--all", sender="県", status=1)
    assert "order is lifted: 2" in announce(town, "--lift", "--area", CITY)
    town.expect(nurse="【解除】", teacher="「警戒レベル4 避難指示」を解除しました")


def test_orders_and_warnings_name_each_other_and_jmas_lifting_ends_no_order(town):
    town.site.submit(30, 1)
    town.expect(nurse="レベル３")
    order(town, 4)
    town.expect(nurse="発表中の気象庁の情報\n多摩川", teacher="避難指示")
    town.site.submit(10, 2)
    lifting = town.expect(nurse="【解除】多摩川")["nurse"]
    assert (
        "解除されていません）\n狛江市：警戒レベル4 避難指示"
        in lifting.partition("気象庁の発表（原文）")[0]
    )
    assert states(town) == {"open": 1}


def test_beside_a_level_5_of_either_kind_nobody_is_told_to_leave(town):
    order(town, 5, "--subscriber", "home")
    town.expect(nurse=STEPS[5])
    town.site.submit(40, 1)
    beside_the_order = town.expect(nurse="レベル４")["nurse"].partition("気象庁の発表（原文）")[0]
    town.site.submit(51, 2)
    town.expect(nurse="レベル５", teacher="レベル５", far="レベル５")
    order(town, 4, "--subscriber", "school")
    beside_the_warning = town.expect(teacher="避難指示")["teacher"]
    for text in (beside_the_order, beside_the_warning):
        assert "命の危険" in text
        assert not any(words in text for words in ("全員避難", STEPS[3], STEPS[4]))


def test_a_retraction_says_what_stands_again_and_its_answer_excuses_nothing(town):
    order(town, 3)
    link = link_in(town.expect(nurse="高齢者等避難", teacher="高齢者等避難")["nurse"])
    Page(link).press("ok")
    order(town, 4)
    town.expect(nurse="引き上げました", teacher="引き上げました")
    Page(link).press("ok")
    assert "told of the retraction: 2" in announce(town, "--retract")
    text = town.expect(nurse="「警戒レベル4 避難指示」は誤りでした", teacher="誤り")["nurse"]
    assert "警戒レベル3 高齢者等避難が出ています" in text
    assert "not sent again" in announce(town, "--retract")
    town.site.submit(40)
    town.expect(nurse="回答してください")
    assert states(town) == {"open": 1}


def test_a_retracted_order_leaves_the_board_but_a_call_for_help_stands(town):
    order(town, 4, "--subscriber", "home")
    town.expect(nurse="避難指示")
    announce(town, "--retract")
    town.expect(nurse="誤り")
    assert (states(town), town.states()) == ({}, [(4, "ended")])

    order(town, 3, "--subscriber", "home")
    Page(link_in(town.expect(nurse="高齢者等避難")["nurse"])).press("help")
    town.expect(director="応援", neighbour="応援", operator="help")
    announce(town, "--retract")
    town.expect(nurse="誤り", director="誤り", neighbour="誤り")
    assert states(town) == {"help": 1}


def test_what_is_unsent_of_a_retracted_order_is_cancelled(site, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    words = "announce", "--from", CITY, "--yes"
    site.run(*words, "--text", "避難", "--level", 4, "--hazard", "river", "--all", status=1)
    assert "not running" in site.run(*words, "--retract", status=1).stderr
    webhook.always = 401
    site.serve()
    site.settle()
    assert not webhook.titles()
    assert [row["result"] for row in site.history()] == ["cancelled"]


def test_a_newcomer_gets_the_order_that_stands_and_no_old_message(town):
    order(town, 4, "--area", "東京都")
    town.expect(nurse="避難指示", teacher="避難指示")
    announce(town, "--all", text="給水車が来ます。", sender="水道課")
    town.expect(nurse="給水車", teacher="給水車", far="給水車")
    town.write_rules(subscriber("new", town.to("new")), subscriber("home", town.to("nurse")))
    town.expect(new="避難指示")


def test_a_question_is_chased_with_no_warning_and_its_answer_keeps_an_evacuation(town):
    town.site.queue.submit(warning({f"{KOMAE}00": 3}, hazard="landslide"), "test")
    order(town, 3, "--subscriber", "home")
    Page(link_in(town.expect(nurse="高齢者等避難")["nurse"])).press("done")
    announce(town, "--lift", "--all")
    town.expect(nurse="【解除】")
    announce(town, "--ask", "--subscriber", "home", text="全員無事ですか。")
    link = link_in(town.expect(nurse="全員無事ですか")["nurse"])
    town.next_deadline()
    town.expect(nurse="全員無事ですか")
    Page(link).press("ok")
    assert states(town) == {"done": 1}


def test_a_drill_order_touches_nothing_real(town):
    order(town, 4, "--drill", "--subscriber", "home")
    assert town.expect(nurse="これは訓練です")["nurse"].startswith("【訓練】")
    assert (states(town), [it["drill"] for it in town.answers()]) == ({}, [True])
    town.site.submit(30)
    assert "避難指示" not in town.expect(nurse="レベル３")["nurse"]


def test_an_order_that_nobody_lifted_keeps_nobody_indoors_in_the_next_flood(town, later):
    order(town, 5, "--subscriber", "home")
    Page(link_in(town.expect(nurse=STEPS[5])["nurse"])).press("ok")
    move_on(town, later, days=7, hours=1)
    town.site.submit(30, at=clock.now())
    assert "緊急安全確保" in town.expect(nurse=STEPS[3])["nurse"]
    order(town, 4, "--subscriber", "home")
    assert "全員避難" in town.expect(nurse=STEPS[4])["nurse"]


def test_retracting_an_order_does_not_bring_back_a_stale_one(town, later):
    order(town, 5, "--subscriber", "school")
    town.expect(teacher="緊急安全確保")
    move_on(town, later, days=7, hours=1)
    order(town, 3, "--subscriber", "school")
    town.expect(teacher="高齢者等避難")
    announce(town, "--retract")
    assert "緊急安全確保" not in town.expect(teacher="誤り")["teacher"]


def test_an_order_does_not_pass_to_a_site_with_the_same_place_and_readers(night):
    night.begin(*(subscriber(name, night.to("nurse")) for name in ("home", "annex")))
    wait_for(lambda: night.site.status()["processes"])
    assert "sites that get a first order: 1" in order(night, 4, "--subscriber", "annex")
    night.expect(nurse="避難指示")


def test_whoever_was_brought_in_hears_that_a_lifting_was_an_error(town):
    order(town, 4, "--subscriber", "home")
    Page(link_in(town.expect(nurse="避難指示")["nurse"])).press("help")
    town.expect(director="応援", neighbour="応援", operator="help")
    announce(town, "--lift", "--all")
    town.expect(nurse="【解除】", director="【解除】", neighbour="【解除】")
    announce(town, "--retract")
    town.expect(**dict.fromkeys(("nurse", "director", "neighbour"), "解除は誤りでした"))


@pytest.mark.parametrize(
    ("choice", "edit"),
    [
        (("--group", "川沿い"), {"groups": ["多摩川沿い"]}),
        (("--area", "狛江市"), {"municipalities": [KAWASAKI]}),
        (("--subscriber", "home", "--subscriber", "school"), {"id": "primary-school"}),
    ],
)
def test_a_site_keeps_its_order_when_what_chose_it_is_edited(town, choice, edit):
    order(town, 4, *choice)
    town.expect(nurse="避難指示", teacher="避難指示")
    town.write_rules(subscriber("school", town.to("teacher")) | edit)
    wait_for(lambda: rules_served(town.site.store) == {load(town.site).digest})
    assert "order is lifted: 1" in announce(town, "--lift", "--all")
    town.expect(teacher="【解除】")


def test_a_site_that_joins_a_group_gets_its_higher_and_earlier_order(town):
    order(town, 4)
    order(town, 3, "--subscriber", "far")
    town.expect(nurse="避難指示", teacher="避難指示", far="高齢者等避難")
    town.write_rules(
        subscriber("far", town.to("far"), municipalities=[KAWASAKI], groups=["川沿い"], min_level=5)
    )
    town.expect(far="避難指示")


def test_a_newcomer_gets_no_order_of_a_drill_that_is_over(town, later):
    order(town, 4, "--drill", "--area", "川崎市")
    town.expect(far="訓練")
    move_on(town, later, days=1)
    town.site.submit(30, at=clock.now())
    town.expect(nurse="レベル３")
    new = subscriber("new", town.to("new"), municipalities=[KAWASAKI])
    town.write_rules(new, subscriber("school", town.to("teacher"), min_level=5))
    town.expect(new="レベル３")
    order(town, 3, "--drill", "--subscriber", "school")
    town.expect(teacher="訓練")


@pytest.mark.parametrize(
    ("error", "name"),
    [
        (("--lift",), "解除"),
        (("--level", 3, "--lower"), "引下げ"),
        (("--level", 4), "続報"),
        (("--level", 5), "「警戒レベル5 緊急安全確保」"),
    ],
)
def test_a_retraction_that_leaves_an_order_says_so_first(town, error, name):
    order(town, 4, "--subscriber", "school")
    announce(town, *error, "--hazard", "river", "--subscriber", "school", text="誤送信")
    town.expect(teacher=["避難指示", "誤送信"])
    announce(town, "--retract")
    title, *rest = town.expect(teacher=f"先ほどの{name}は誤りでした")["teacher"].split("\n")
    assert title == "【発令中・訂正】狛江市 警戒レベル4 避難指示（洪水）は継続中"
    assert "避難指示が出ています" in next(it for it in rest if CITY in it)


def test_an_english_page_shows_that_the_order_has_ended(night):
    night.begin(subscriber("home", night.to("nurse"), confirm=True, language="en"))
    order(night, 4, "--all")
    link = link_in(night.expect(nurse="Evacuation Instruction")["nurse"])
    announce(night, "--lift", "--all")
    night.expect(nurse="has lifted")
    assert "狛江市: no evacuation order (flood)</h2>" in Page(link).html


def test_a_message_names_its_senders_order_and_a_preview_is_what_is_sent(town):
    order(town, 5, "--subscriber", "school")
    town.expect(teacher="緊急安全確保")
    announce(town, "--subscriber", "school", text="給水車が来ます。")
    town.expect(teacher="解除されていません）\n狛江市：警戒レベル5")
    shown = order(town, 4, "--lower", "--subscriber", "school")
    for text in (shown, town.expect(teacher="引き下げました")["teacher"]):
        assert "安全な場所にいてください" in text
        assert "命の危険" not in text


def test_a_question_is_put_again_beside_a_warning_until_it_is_answered(town):
    town.site.submit(30, 1)
    Page(link_in(town.expect(nurse="レベル３")["nurse"])).press("ok")
    announce(town, "--ask", "--subscriber", "home", text="停電していますか。")
    town.expect(nurse="停電していますか")
    town.next_deadline()
    page = Page(link_in(town.expect(nurse="停電していますか")["nurse"]))
    assert "停電していますか" in page.html.partition('class="answers"')[0]
    page.press("ok")
    town.site.submit(40, 2)
    town.expect(nurse="レベル４")
    town.next_deadline()
    assert "狛江市からの確認" not in town.expect(nurse="再通知")["nurse"]


def test_a_second_drill_order_has_none_of_the_first_ones_answers(town):
    order(town, 4, "--drill", "--subscriber", "home")
    Page(link_in(town.expect(nurse="訓練")["nurse"])).press("done")
    announce(town, "--lift", "--drill", "--all")
    town.expect(nurse="【解除】")
    order(town, 4, "--drill", "--subscriber", "home")
    assert "まだ誰も回答していません" in Page(link_in(town.expect(nurse="【発令】")["nurse"])).html
    assert sorted(town.states()) == [(4, "done"), (4, "open")]


def test_lifting_every_hazard_is_no_repeat_of_lifting_one(town):
    order(town, 4, "--subscriber", "far")
    announce(town, "--level", 4, "--hazard", "landslide", "--subscriber", "far")
    announce(town, "--lift", "--hazard", "river", "--all")
    assert "order is lifted: 1" in announce(town, "--lift", "--all")
    assert "not sent again" in announce(town, "--lift", "--all")
    assert sum("【解除】" in text for _, text in town.take_news()) == 2


def test_given_twice_running_it_goes_once(town, later):
    for _ in range(2):
        said = announce(town, "--subscriber", "far")
    assert "not sent again" in said
    town.expect(far="狛江市からのお知らせ")
    later(minutes=6)
    wait_for(lambda: town.site.status()["processes"])
    announce(town, "--subscriber", "far")
    town.expect(far="狛江市からのお知らせ")


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (("--group", "川ぞい"), 1, "no subscriber is in the group"),
        (("--subscriber", "hom"), 1, "did you mean home"),
        (("--area", "倉敷市"), 1, "no site is chosen"),
        (("--area", "倉敷市真備町"), 1, "finer than a municipality"),
        (("--area", "横浜市港北区"), 1, "finer than a municipality"),
        (("--all", "--level", 4), 1, "needs a level and a hazard"),
        (("--all", "--text", "あ" * 1001), 1, "up to 1000 characters"),
        (("--all", "--lower"), 2, "give one of"),
        ((), 2, "choose the sites"),
        (("--all",), 1, "--yes is needed"),
    ],
)
def test_what_is_unclear_is_refused_and_nothing_is_stored(site, options, status, words):
    site.write_rules(subscriber("home", groups=["川沿い"]))
    result = site.run("announce", "--from", CITY, "--text", "避難", *options, status=status)
    assert words in result.stderr
    assert site.status()["queue"]["depth"] == 0


def test_a_heads_up_names_the_order_that_stands(night):
    night.begin(subscriber("home", night.to("nurse"), heads_up=True))
    order(night, 4, "--all")
    night.expect(nurse="避難指示")
    night.site.queue.submit(read_telegram(bulletin()), "test")
    text = night.expect(nurse="【事前情報】")["nurse"]
    assert all(words in text for words in ("避難指示", "対応を続けてください"))
