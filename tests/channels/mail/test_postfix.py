import os
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.postfix import Postfix
from tests.support.sending import channel, send_request
from tests.support.site import subscriber
from tests.support.waiting import wait_for

GOOD = sorted(f"staff{number}@example.jp" for number in range(28))
GONE = sorted(f"gone{number}@example.jp" for number in range(22))


@pytest.fixture
def postfix(site):
    """Where NOTIFIER_TEST_POSTFIX names its master program, it is never skipped."""
    master = os.environ.get("NOTIFIER_TEST_POSTFIX")
    if not master:
        master = "/usr/lib/postfix/sbin/master"
        if not Path(master).exists():
            pytest.skip("Postfix is not installed, and NOTIFIER_TEST_POSTFIX names no other")
        if os.geteuid():
            pytest.skip("only root can start a Postfix")
    with closing(Postfix(master, GOOD)) as server:
        site.channels["mail"] = server.url
        yield server


def test_22_stale_addresses_keep_the_warning_from_none_of_the_28_good_ones(site, postfix):
    site.write_rules(*(subscriber(each, {"mail": each}) for each in GONE + GOOD))
    site.serve()
    site.tell(40)
    wait_for(lambda: len(postfix.reached()) >= len(GOOD))
    assert postfix.reached() == GOOD
    failed = [each for each in site.history() if each["result"] == "failed"]
    assert sorted(each["subscriber"] for each in failed) == GONE
    assert all("User unknown" in each["cause"] for each in failed)
    assert {each["attempts"] for each in site.history()} == {1}


def test_a_refusal_to_relay_costs_only_that_recipient(postfix):
    outcomes = channel(postfix.url).deliver(send_request("a@example.org", GOOD[0]))
    assert outcomes["a@example.org"].verdict == "failed"
    assert "Relay access denied" in outcomes["a@example.org"].cause
    assert outcomes[GOOD[0]].verdict == "accepted"


def test_single_mails_follow_each_other_past_a_stale_address(postfix):
    mail, each = channel(postfix.url), (*GOOD[:2], GONE[0], *GOOD[2:4])
    outcomes = [mail.deliver(send_request(it))[it].verdict for it in each]
    assert outcomes == ["accepted", "accepted", "failed", "accepted", "accepted"]
    wait_for(lambda: postfix.reached() == GOOD[:4])
