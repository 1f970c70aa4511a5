"""Starts the service for a command: sets up signals and logs, and opens the store."""

import faulthandler
import gc
import os
import sys
from contextlib import ExitStack

from notifier.base.errors import SetupError
from notifier.base.logs import configure_logs
from notifier.ops.start_alarm import StartAlarm
from notifier.service.process import Service
from notifier.service.roles import RoleBuilder
from notifier.service.signals import Signals
from notifier.settings import Settings
from notifier.store.opening import open_store

_LAST_SECONDS = 15


def serve(roles: tuple[RoleBuilder, ...], settings: Settings) -> None:
    signals = Signals()
    configure_logs(settings.log_format)
    alarm = StartAlarm(settings)
    with ExitStack() as stack:
        try:
            store = stack.enter_context(open_store(settings))
        except SetupError as error:
            alarm.sound(str(error))
            raise
        alarm.end(store)
        service = Service(settings, store, roles, signals.reload)
        gc.freeze()  # Otherwise the collector stops a send to walk the rules and the libraries.
        service.run(signals.should_stop)
        if service.has_stalled:
            # What blocks the loop may also block a clean exit, so a timer forces one.
            quiet = os.open(os.devnull, os.O_WRONLY)
            faulthandler.dump_traceback_later(_LAST_SECONDS, exit=True, file=quiet)
            sys.exit(1)
