"""Random floods meet random trouble, and whenever all is calm again the promises must hold.

tests/support/troubles.py has the night, and simulation.py the pool that lives through it.
NOTIFIER_TEST_SEEDS says how many nights to run. One that fails prints its transcript.
"""

import os
from collections import Counter, defaultdict
from itertools import pairwise, product

import pytest

from notifier.channels.transport import ATTEMPT_SECONDS
from notifier.store.database import key
from notifier.store.records import REGROUP, read_delivery
from tests.support.servers import Valkey
from tests.support.troubles import HAZARDS, OPERATOR, World, provider_of

SEEDS = int(os.environ.get("NOTIFIER_TEST_SEEDS", 3))
FOLLOW_UPS = {"reminder", "escalation", "help", "help_over", "answered"}


@pytest.fixture(scope="module")
def store_url(tmp_path_factory):
    # Small hashes keep their order. Large ones have one that differs from server to server.
    options = "--appendonly", "no", "--hash-max-listpack-value", "1000000"
    server = Valkey(tmp_path_factory.mktemp("store"), *options)
    yield server.url
    server.kill()


@pytest.fixture
def live_through(site, store_url):
    site.set(redis_url=store_url, public_url="https://bousai.example.jp")

    def night(seed):
        with pytest.MonkeyPatch.context() as monkeypatch:
            world = World(site, monkeypatch, seed)
            try:
                for _ in range(2):
                    world.storm(events=200)
                    world.calm_down()
                    for check in CHECKS:
                        check(world)
                a_restart_sends_nothing(world)
                the_logs_are_short(world)
            finally:
                print(*world.transcript, sep="\n")
        return world.transcript

    return night


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_promises_hold_through_a_night_of_trouble(live_through, seed):
    live_through(seed)


def test_a_seed_repeats_exactly(live_through):
    assert live_through(0) == live_through(0)


# What the recipients have


def notices(world, recipient, hazard, home=None):
    """Those for the place that a home has now, if a home is given."""
    return [
        it
        for it in world.arrivals
        if (it.recipient, it.message.hazard) == (recipient, hazard)
        if it.message.reason not in FOLLOW_UPS
        if not home or hazard == "river" or is_for(it, home)
    ]


def is_for(arrival, home):
    places = {code for it in arrival.subscribers.values() if it for code in it.interest.place.land}
    # A sender's rules may lack the id under which it claimed a row.
    is_renamed = any(
        name_of(name) == home.name and not it for name, it in arrival.subscribers.items()
    )
    return home.place in places or is_renamed


def is_like(arrival, other):
    """Whether both are notices of one hazard."""
    is_notice = not FOLLOW_UPS & {arrival.message.reason, other.message.reason}
    return is_notice and arrival.message.hazard == other.message.hazard


def homes_of(arrival):
    return set(map(name_of, arrival.subscribers))


def name_of(subscriber):
    """A home's id changes only after the dot."""
    return subscriber.partition(".")[0]


def number_of(world, arrival):
    """The place of its telegram among those of its hazard."""
    return [it.id for it in world.issued[arrival.message.hazard]].index(arrival.message.telegram)


def has_failed(world, home, recipient, hazard):
    """Whether it has failed in plain sight: in `status`, in `history`, and to the operator."""
    cause = f"{recipient} is unknown"

    def shows_it(records):
        own = (it for it in records if it.result == "failed" and it.cause == cause)
        own = (it for it in own if home.name in (name_of(row.subscriber) for row in it.rows))
        return any(it.topic.hazard == hazard and not it.topic.is_report for it in own)

    return (
        shows_it(world.store.outbox.failures())
        and shows_it(world.store.history.records())
        and any(cause in it.cause for it in world.store.liveness.incidents(after="0"))
    )


def is_overtaken_lifting(world, arrival, home):
    """A known gap at a shared address, if a flood begins while the last one's lifting is sent.

    Another home that is not due the new flood still gets the lifting, perhaps as the last word.
    """
    if arrival.message.level or home.name in homes_of(arrival):
        return False
    later = world.issued[arrival.message.hazard][number_of(world, arrival) + 1 :]
    return any(arrival.claimed_at <= world.decided_at[it.id] <= arrival.at for it in later)


def renamed_followers(world):
    """A known gap: one that is brought in just as its home is renamed may be so under both ids."""
    return {
        it for home in world.homes if "rename" in home.edits for it in home.fallback + home.step
    }


def listed(world):
    return product((home for home in world.homes if home.is_listed), HAZARDS)


def steady(world):
    """The destinations of homes whose wishes have never changed, each with a hazard."""
    for home, hazard in listed(world):
        if home.edits <= {"channel", "rename"}:
            yield from ((home, it, hazard) for it in home.to if it not in world.shared)


def due(world, home, hazard):
    """The number and level of each change that the home is to hear of."""
    known = 0
    for number, telegram in enumerate(world.issued[hazard]):
        level = telegram.levels[home.place]
        if level != known and (known or level >= home.min_level):
            yield number, (known := level)


# The checks


def everybody_has_the_current_notice_or_has_failed_in_plain_sight(world):
    for home, hazard in listed(world):
        if (level := world.level(hazard, home.place)) < home.min_level:
            continue
        needs_fallback = any(has_failed(world, home, it, hazard) for it in home.to)
        for recipient in home.to + home.fallback * needs_fallback:
            got = notices(world, recipient, hazard, home)
            last = [it.message.level for it in got if not is_overtaken_lifting(world, it, home)][
                -1:
            ]
            assert last == [level] or has_failed(world, home, recipient, hazard), (
                recipient,
                hazard,
            )


def whoever_was_told_of_a_flood_hears_how_it_goes_on(world):
    """That includes fallbacks, people on a step, and those whose replies were lost."""
    for home, hazard in listed(world):
        if hazard != "river" and "place" in home.edits:
            continue  # The warning that it was told of may be for a place that it has left.
        for recipient in home.recipients:
            for last in notices(world, recipient, hazard, home)[-1:]:
                is_current = last.message.level in (0, world.level(hazard, home.place))
                is_its_own = recipient not in world.shared or home.name in homes_of(last)
                excused = not is_its_own or has_failed(world, home, recipient, hazard)
                assert is_current or excused, (recipient, hazard)


def only_a_frozen_sender_puts_an_older_notice_after_a_newer(world):
    """The checks above see to it that a correction follows."""
    for home, hazard in listed(world):
        for recipient in home.recipients:
            own = [it for it in notices(world, recipient, hazard) if home.name in homes_of(it)]
            for first, second in pairwise(own):
                is_in_order = number_of(world, first) <= number_of(world, second)
                assert is_in_order or recipient in world.sent_late | renamed_followers(world), (
                    recipient,
                    hazard,
                    second.at,
                )


def a_destination_that_keeps_up_gets_every_notice(world):
    for home, recipient, hazard in steady(world):
        if not world.troubled.keys() & {"pool", recipient, provider_of(recipient)}:
            got = [
                (number_of(world, it), it.message.level) for it in notices(world, recipient, hazard)
            ]
            assert set(due(world, home, hazard)) <= set(got), (recipient, hazard)


def a_destination_that_fell_behind_hears_the_peak(world):
    for home, recipient, hazard in steady(world):
        got = notices(world, recipient, hazard)
        for number, level in due(world, home, hazard):
            peaks = [it.peak for it in got if number_of(world, it) >= number]
            has_heard = level < home.min_level or max(peaks, default=0) >= level
            was_known = any(it.peak >= level for it in got if number_of(world, it) < number)
            excused = was_known or has_failed(world, home, recipient, hazard)
            assert has_heard or excused, (recipient, hazard, number)


def the_operator_hears_who_missed_a_whole_flood(world):
    incidents = world.store.liveness.incidents(after="0")
    named = " ".join(it.cause for it in incidents if it.kind == "unheard")
    for note in (it for it in world.arrivals if it.message.reason == "missed"):
        is_follower = not any(note.recipient in home.to for home in world.homes)
        assert is_follower or note.recipient in named, (note.recipient, note.at)
        assert note.peak and not note.message.step and "/a/" not in note.text


def nothing_is_repeated_without_a_cause(world):
    """Equal messages go to a shared destination once, and a home hears of a telegram once."""
    moved = {home.name for home in world.homes if home.edits & {"place", "level"}}

    def repeats(new, old):
        if new.message.reason in FOLLOW_UPS:
            return old.key == new.key
        is_same_news = is_like(old, new) and old.message.telegram == new.message.telegram
        return is_same_news and (old.text == new.text or homes_of(old) & homes_of(new) - moved)

    def has_cause(new, old, before):
        if new.recipient in world.sent_late | renamed_followers(world) or not old.is_recorded:
            return True
        if new.recipient not in world.shared:
            return False
        # Another home's older notice may have come between, or the sender knew of only one home.
        lately = (it for it in before if is_like(it, new) and it.at >= old.at - ATTEMPT_SECONDS)
        is_correction = any(number_of(world, it) < number_of(world, new) for it in lately)
        is_correction |= world.timed_out_at.get(new.recipient, -99) >= old.at - ATTEMPT_SECONDS
        return is_correction or world.shared[new.recipient] >= old.at or world.lag in world.troubles

    earlier = defaultdict(list)
    for new in world.arrivals:
        before = earlier[new.recipient]
        for old in [it for it in before if repeats(new, it)][-1:]:
            assert has_cause(new, old, before), (new.recipient, old.at, new.at)
        before.append(new)


def a_line_retry_keeps_its_key_text_and_recipients(world):
    """Leaving the rules cancels a notice, so on return it is worded afresh."""
    line, reworded = world.providers["line"], set(world.shared)
    for home in world.homes:
        may_have_left = "vanish" in home.edits or (home.edits and world.lag in world.troubles)
        reworded.update(home.recipients if may_have_left else ())
    for sent in line.texts_by_key.values():
        # A follow-up is worded from how things stand, and a shared key may be another home's.
        first = sent[0][0]
        if first.message.reason not in FOLLOW_UPS and not reworded & first.recipients.keys():
            assert len({text for _, text in sent}) == 1, first.key
    if not {world.edit, world.share, world.refusal} & set(world.troubles):
        got = [it for it in world.arrivals if provider_of(it.recipient) == "line"]
        copies = Counter((it.recipient, it.key) for it in got)
        assert [it for it, count in copies.items() if count > 1] == []


def sites_are_asked_and_their_calls_for_help_are_passed_on(world):
    def has_heard(recipient, reasons, since=0):
        got = (it for it in world.arrivals if it.recipient == recipient and it.at >= since)
        return any(it.message.reason in reasons for it in got) or recipient in world.troubled

    for home, hazard in listed(world):
        if home.step and (level := world.level(hazard, home.place)) >= max(3, home.min_level):
            episode = world.store.episodes.of(home.id).episode
            levels = [it.level for topic, it in episode.latest.items() if topic.hazard == hazard]
            assert levels == [level], (home.id, hazard)
            if episode.state == "unanswered":
                assert has_heard(home.step[0], {"escalation"}), home.id
    for at, home in world.calls_for_help:
        for recipient in [OPERATOR] + home.step * (not home.edits & {"vanish", "rename"}):
            assert has_heard(recipient, {"help", "help_over"}, at), (home.id, recipient, at)


def each_lane_goes_in_the_order_of_ranks(world):
    for lane, taken, left in world.claims:
        if lane != REGROUP:
            assert all(read_delivery(taken).rank <= read_delivery(it).rank for it in left), lane
    moved = {home.name for home in world.homes if "place" in home.edits}
    for lease, request in world.requests:
        message = request.message
        was_due = message.telegram in (it.about.telegram for it in lease.delivery.pending)
        if not was_due or any(name_of(row.subscriber) in moved for row in lease.rows):
            continue  # It was decided after the claim, or ranked for another place.
        if message.reason == "help":
            assert lease.delivery.rank == 1
        elif message.reason in ("issued", "raised") and message.level >= 3:
            assert lease.delivery.rank <= 7 - message.level, request.key


def nothing_is_left_over(world):
    assert not world.store.outbox.blocked()
    assert not [it for it in world.store.liveness.incidents(after="0") if it.kind == "store"]
    for topic in world.redis.zrange(key("topics"), 0, -1):
        groups = world.store.topics.snapshot(topic, "other rules").groups
        rows = Counter(row for it in groups if not it.delivery.occasion for row in it.rows)
        assert {row.recipient for row, n in rows.items() if n > 1} <= renamed_followers(world)
        assert not [it for it in groups if it.is_busy or it.delivery.is_open]


def a_restart_sends_nothing(world):
    before = len(world.requests)
    for _ in range(4):
        world.kill()
    world.run(60)
    assert world.requests[before:] == []


def the_logs_are_short(world):
    """A log is trimmed when it is added to. Each failure may keep one entry of its own."""
    for hazard in HAZARDS:
        failures = len(world.store.outbox.failed_groups())
        world.telegram(hazard)
        topic = world.undecided[-1].topic
        world.run(1)
        assert len(world.store.topics.log(topic, "now").earlier) <= 1 + failures


CHECKS = [
    everybody_has_the_current_notice_or_has_failed_in_plain_sight,
    whoever_was_told_of_a_flood_hears_how_it_goes_on,
    only_a_frozen_sender_puts_an_older_notice_after_a_newer,
    a_destination_that_keeps_up_gets_every_notice,
    a_destination_that_fell_behind_hears_the_peak,
    the_operator_hears_who_missed_a_whole_flood,
    nothing_is_repeated_without_a_cause,
    a_line_retry_keeps_its_key_text_and_recipients,
    sites_are_asked_and_their_calls_for_help_are_passed_on,
    each_lane_goes_in_the_order_of_ranks,
    nothing_is_left_over,
]
