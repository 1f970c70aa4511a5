"""The audience of announcements: the sites that they choose, whatever hazards those follow."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from notifier.alerting.announcements import Announcements, Order
from notifier.alerting.interest import Interest
from notifier.alerting.situation import Change
from notifier.subscriptions.model import Rules, Subscriber


class ChosenSites:
    def __init__(self, rules: Rules, change: Change[Announcements]) -> None:
        self._rules, self._made, self._hazard = rules, change.after, change.telegram.hazard
        self._interests: dict[tuple[object, ...], Interest] = {}

    def by_interest(self) -> Iterator[tuple[Interest, Iterable[str]]]:
        chosen: dict[str, list[str]] = defaultdict(list)
        for subscriber in self._rules.subscribers.values():
            if interest := self.interest_of(subscriber):
                chosen[interest.id].append(subscriber.id)
        return ((self._rules.interests[name], ids) for name, ids in chosen.items())

    def interest_of(self, subscriber: Subscriber) -> Interest | None:
        """The site's steps for the hazard, with the announcements that chose it."""
        if not (chosen_by := choosing(self._made, subscriber)):
            return None
        alike = (chosen_by, *(it.id for it in subscriber.interests))
        if alike not in self._interests:
            interest = replace(self._own(subscriber), min_level=3, updates="changes")
            interest = self._interests[alike] = replace(interest, chosen_by=chosen_by)
            self._rules.interests[interest.id] = interest  # Its rows' routes name it by this id.
        return self._interests[alike]

    def _own(self, subscriber: Subscriber) -> Interest:
        """A site that does not follow the hazard has its plain steps, except for a landslide."""
        if own := next((it for it in subscriber.interests if it.hazard == self._hazard), None):
            return own
        plain = (
            it for it in subscriber.interests if not it.own_actions and it.hazard != "landslide"
        )
        steps = () if self._hazard == "landslide" else next((it.actions for it in plain), ())
        return replace(subscriber.interest, hazard=self._hazard, actions=steps, own_actions=False)


def choosing(made: Announcements, subscriber: Subscriber) -> tuple[str, ...]:
    """The ids of the announcements that choose this site."""
    site = subscriber.id, subscriber.identity, subscriber.groups, subscriber.interest.place
    return tuple(it.id for it in made.made if it.selection.chooses(*site))


def orders_for(subscriber: Subscriber, standing: Iterable[Announcements]) -> tuple[Order, ...]:
    """The orders that stand for a site, the highest first."""
    orders = (made.order_for(choosing(made, subscriber)) for made in standing)
    return tuple(sorted(filter(None, orders), reverse=True))


def standing_orders(standing: Iterable[Announcements], rules: Rules) -> list[tuple[Order, int]]:
    """Each order that stands, with its number of sites, the highest first."""
    sites = rules.subscribers.values()
    orders = (made.order_for(choosing(made, it)) for made in standing for it in sites)
    return sorted(Counter(filter(None, orders)).items(), reverse=True)
