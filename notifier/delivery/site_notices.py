"""Hands a topic's notices to the episodes of the sites that confirm.

The `episode` rows do this in order. A sender does it too before a message that can be answered,
so that no link or button is ever ahead of its episode. Whoever comes second changes nothing.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

from notifier.alerting.episode import Episode, SiteNotice, SiteWarning
from notifier.alerting.episode_events import Mentioned, Notified, Retracted
from notifier.alerting.escalation import Policy, next_due
from notifier.alerting.interest import Interest, Reason
from notifier.alerting.notices import notice_for
from notifier.base.values import digest
from notifier.delivery.wording import Wording
from notifier.store.episodes import SiteEpisode, Update, episode_id
from notifier.store.opening import Store
from notifier.store.records import Delivery, Row
from notifier.store.topic_states import Log
from notifier.subscriptions.model import Rules

_AT_ONCE = 200
_LONGEST_SLEEP = timedelta(days=1)


def timer_for(episode: Episode, policy: Policy, now: datetime) -> tuple[datetime, float]:
    at = next_due(episode, policy, now) or now + _LONGEST_SLEEP
    return at, (at - now).total_seconds()


class SiteNotices:
    def __init__(self, store: Store, word: Wording) -> None:
        self._episodes, self._documents, self._word = store.episodes, store.documents, word

    def hand_over(
        self, delivery: Delivery, rows: Sequence[Row], log: Log, rules: Rules, now: datetime
    ) -> tuple[list[SiteEpisode], bool]:
        """Returns the rows' episodes, with all that the log has, and whether any had to change."""
        is_drill, interest = (
            not delivery.topic.is_live,
            rules.interests.get(delivery.route.interest),
        )
        names = {episode_id(row.subscriber, is_drill): row.subscriber for row in rows}
        # Sites that have had the same night share an episode and a timer, worked out once.
        episodes: dict[object, tuple[Episode, Episode | None]] = {}
        timers: dict[object, tuple[datetime, float]] = {}
        changed: set[str] = set()

        def change(site: SiteEpisode) -> Update | None:
            name = names[site.id]
            if not (interest and (confirm := rules.subscribers[name].confirm)):
                return None
            # Whom `by: each` waits for is part of the episode, and depends on the site's list.
            same: object = site.episode.stored, confirm.from_level, confirm.by == "each" and name
            if same not in episodes:
                episodes[same] = self._with_news(
                    site.episode, delivery, log, interest, confirm.from_level, rules.policy_of(name)
                )
            episode, earlier_drill = episodes[same]
            if episode.stored == site.episode.stored:
                return None
            is_personal = episode.names_anybody or name in rules.with_limits
            times = confirm.remind, *(step.after for step in confirm.escalate)
            if (same := (episode.stored, name if is_personal else times)) not in timers:
                timers[same] = timer_for(episode, rules.policy_of(name), now)
            changed.add(name)
            return Update(episode, name, timers[same], archived=earlier_drill)

        ids = list(names)
        pages = (ids[first : first + _AT_ONCE] for first in range(0, len(ids), _AT_ONCE))
        # Otherwise a failover could lose this write, and keep the one that says it was made.
        update = partial(self._episodes.update, change=change, is_durable=True)
        return [site for page in pages for site in update(page)], bool(changed)

    def _with_news(
        self,
        episode: Episode,
        delivery: Delivery,
        log: Log,
        interest: Interest,
        from_level: int,
        policy: Policy,
    ) -> tuple[Episode, Episode | None]:
        """The episode after the log's notices, and an earlier drill's that it replaces."""
        topic, first, earlier_drill = delivery.topic, delivery.pending[0], None
        warning, interest = episode.warnings.get(topic), interest.with_every_fall
        knows = warning.last if warning else delivery.accepted
        for entry in log.after((warning.entry if warning else first.number) - 1):
            if not (notice := entry.change and notice_for(entry.change, interest, knows)):
                continue
            knows, level = notice.as_last(), notice.levels.level
            # The desk's orders and questions ask at any level.
            is_question, is_order = notice.reason is Reason.ASKED, topic.is_announcement
            is_below = not (level or is_question) if is_order else level < from_level
            is_grave = (notice.raises_level or is_question) and not is_below
            if notice.retraction:
                episode = Retracted(notice.retraction.retracts).applied_to(episode)
            is_new = topic not in episode.warnings or (is_order and notice.reason is Reason.ISSUED)
            if topic.is_own_drill and episode.notices and is_new:
                if not is_grave:
                    continue
                earlier_drill, episode = episode, Episode(is_drill=True)
            if not (is_grave or episode.notices) or notice.reason is Reason.ANNOUNCED:
                continue
            at = next((it.at for it in delivery.pending if it.number == entry.number), None)
            at = at or entry.decided_at or first.at
            last = notice.as_last(self._documents.keep(self._word(notice)))
            recorded = SiteNotice(
                topic=topic,
                level=level,
                at=at,
                telegrams=(notice.telegram.id,),
                is_grave=is_grave,
                is_below=is_below,
                is_inexcusable=notice.first_overflow or is_order,
                steps=digest(*interest.actions) if interest.actions else "",
                each=policy.each(level, at) if is_grave else frozenset(),
            )
            event = Notified(recorded, SiteWarning(last=last, at=at, entry=entry.number))
            episode = event.applied_to(episode)
        return Mentioned(topic, first.about.telegram).applied_to(episode), earlier_drill
