"""The board's form for orders."""

import pytest
from lxml import html

from tests.support.board import text, texts
from tests.support.site import subscriber
from tests.support.waiting import wait_for

ORDER = {
    "sender": "狛江市",
    "act": "order-4",
    "hazard": "river",
    "groups": "east",
    "text": "<b>避難",
}


@pytest.fixture
def desk(board, webhook):
    homes = [subscriber(it, webhook.to(it), groups=["east"], confirm=True) for it in "ab"]
    return board.run(*homes, announce_password="horse")


def post(board, fields, status=200, **query):
    reply = board.client.post("/announce", data=fields, query_string=query, follow_redirects=True)
    assert reply.status_code == status
    return html.fromstring(reply.text)


def preview(board, **changes):
    """Returns the page, and the fields that its button would send."""
    page = post(board, board.form("/announce") | ORDER | changes)
    return page, dict(page.forms[0].form_values()) | {"step": "send", "password": "horse"}


def test_an_order_can_be_for_any_hazard_with_levels_and_for_no_heads_up(desk):
    offered = desk.page("/announce").xpath("//select[@name='hazard']/option/@value")
    assert list(filter(None, offered)) == ["river", "heavy_rain", "landslide", "storm_surge"]


def test_there_is_no_form_without_its_password(board):
    assert board.open().client.get("/announce").status_code == 404
    assert not board.page().xpath("//a[contains(@href, 'announce')]")


def test_an_order_goes_once_and_only_after_its_preview_and_password(desk, site, webhook):
    page, fields = preview(desk)
    assert text(page, "effects") == "sites that get a first order: 2"
    assert "<b>避難" in text(page, "message")
    assert "password is wrong" in text(post(desk, fields | {"password": "mule"}, 403), "outcome")
    post(desk, fields | {"token": "another site's"}, 403)
    assert "Things changed" in text(post(desk, fields | {"previewed": ""}, 409), "outcome")
    assert post(desk, fields | {"step": "edit"}).forms[0].fields["text"] == "<b>避難"
    site.settle()
    assert not site.history()

    assert text(post(desk, fields), "outcome").startswith("Sent")
    assert "not sent again" in text(post(desk, fields), "outcome")
    desk.wait_for_counts(unanswered=2)
    site.settle()
    assert len(site.history()) == 2
    page = wait_for(lambda: (page := desk.page()).xpath("//*[@id='orders']") and [page])[0]
    assert "狛江市 Level 4 避難指示 River · Sites: 2" in text(page, "orders")
    assert texts(page, "//*[@id='headline']/h1") == ["An order stands: 狛江市, Level 4 避難指示"]
    assert "The desk's order or message" in text(desk.page("/site", id="a"), "questions")


def test_a_retraction_undoes_only_the_announcement_that_was_previewed(desk, site):
    post(desk, preview(desk, act="message")[1])
    _, retraction = preview(desk, act="retract")
    post(desk, preview(desk)[1])
    assert "Things changed" in text(post(desk, retraction, 409), "outcome")
    post(desk, preview(desk, act="retract")[1])
    site.settle()
    wait_for(lambda: not desk.page().xpath("//*[@id='orders']"))


def test_a_mistake_is_named_in_the_pages_language_and_keeps_what_was_typed(desk):
    page = post(desk, desk.form("/announce") | ORDER | {"hazard": ""}, 400, lang="ja")
    assert "災害の種類が必要です" in text(page, "outcome")
    assert page.forms[0].fields["sender"] == "狛江市"


def test_guessing_the_password_is_stopped(desk):
    _, fields = preview(desk)
    for _ in range(5):
        post(desk, fields | {"password": "mule"}, 403)
    post(desk, fields, 429)


@pytest.mark.parametrize("first", [("topics", "situation"), ("inbox", "on_topic")])
def test_an_order_that_is_decided_during_the_preview_can_be_retracted(board, site, first):
    board.open(subscriber(groups=["east"]), announce_password="horse")
    post(board, preview(board)[1])
    part, name = getattr(site.store, first[0]), first[1]
    read = getattr(part, name)

    def read_and_then_decide(topic):
        found = read(topic)
        delattr(part, name)
        site.serve()
        site.settle()
        return found

    setattr(part, name, read_and_then_decide)
    page, _ = preview(board, act="retract")
    assert text(page, "effects").endswith(": 1")
