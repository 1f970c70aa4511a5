import re
import shlex

import pytest

from tests.support.site import subscriber

ORDER = "--level", 4, "--hazard", "river", "--all", "--text", "避難してください。", "--yes"


@pytest.fixture
def town(site, webhook):
    site.write_rules(subscriber("home", webhook.to(), confirm=True))
    site.serve()
    return site


def test_the_command_that_is_offered_retracts_the_order(town):
    output = town.run("announce", "--from", "狛江市 防災課", *ORDER).stdout
    town.settle()
    _, *command = shlex.split(re.search("`(.*)`", output)[1])
    assert "told of the retraction: 1" in town.run(*command, "--yes").stdout


def test_an_order_is_named_in_japanese_among_the_answers(town):
    town.run("announce", "--from", "狛江市", *ORDER)
    town.settle()
    town.set(language="ja")
    assert "避難情報・お知らせ" in town.run("answers").stdout


def test_the_log_gives_no_level_to_an_order_that_was_retracted(site, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    worker = site.start("worker")
    site.run("announce", "--from", "狛江市", *ORDER)
    site.run("announce", "--from", "狛江市", "--retract", "--yes")
    assert "is at level" not in worker.wait_to_log("狛江市 has announced: retraction").log
