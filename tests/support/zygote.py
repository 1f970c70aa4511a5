"""What the fork server loads once, so that the processes that it forks need not.

Loading takes most of a process's start, and the tests start hundreds.
"""

import gc

from apprise.plugins import N_MGR

import notifier.cli.roles
import notifier.web.board.app
import notifier.web.public.serving  # noqa: F401
from notifier.areas import tables
from notifier.messages.templating import compile_templates

N_MGR.load_modules()
compile_templates()
for table in (tables.sections, tables.municipalities, tables.offices):
    table()
gc.freeze()
