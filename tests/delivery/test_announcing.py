"""An announcement is stored and handed to the workers in one write."""

from unittest.mock import patch

import pytest

from notifier.base import clock
from notifier.pipeline import announcing
from notifier.store.database import Database
from tests.support.rule_files import load
from tests.support.site import subscriber


def test_an_announcement_goes_though_its_command_dies_after_its_first_write(site, webhook):
    site.write_rules(subscriber("home", webhook.to()))
    wish = announcing.Wish("狛江市", "message", "多摩川が増水しています。", everyone=True)
    shown = announcing.preview(wish, site.store, load(site), clock.now())

    def writes_and_dies(database, script, **arguments):
        database.run(script, **arguments)
        raise SystemExit

    with patch.object(Database, "run_durably", writes_and_dies), pytest.raises(SystemExit):
        announcing.send(shown.announcements, site.store, clock.now())
    site.serve()
    site.settle()
    [body] = webhook.bodies()
    assert wish.text in body
