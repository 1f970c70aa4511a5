"""Copies of the rule files as they last loaded, so that a restart with a broken one loses nobody.

A rule file may hold a secret. So the copies are a file that only this user can read, and are
never in the store.
"""

import logging
import os
import zlib
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from notifier.base.files import replace_file
from notifier.base.values import digest
from notifier.subscriptions.folder import Files
from notifier.subscriptions.load import Loaded

log = logging.getLogger(__name__)


class LastGood:
    def __init__(self, folder: Path, rules: Path) -> None:
        self._file, self._rules = folder / "last-good-rules.zip", rules
        self._origin = digest(rules.absolute()).encode()
        self.versions = self._read()
        """Sets of files that, loaded one after another, give the rules that were served."""

    def keep(self, files: Files, loaded: Loaded) -> None:
        sound: Files = {file: each for file, each in files.items() if file not in loaded.doubtful}
        if not (sound and loaded.rules.subscribers):
            return
        if loaded.stands_alone or not self.versions:
            versions = [files]
        else:
            earlier = {file: each for file, each in self.versions[-1].items() if file in files}
            versions = [self.versions[0], dict(sorted((earlier | sound).items()))]
        if versions != self.versions:
            try:
                self._write(versions)
            except OSError as error:
                log.warning("cannot keep the last good rules in %s: %s", self._file, error.strerror)
            self.versions = versions

    def _read(self) -> list[Files]:
        versions: dict[str, Files] = {}
        try:
            with ZipFile(self._file) as archive:
                for member in archive.namelist() if archive.comment == self._origin else ():
                    number, _, name = member.partition("/")
                    file = str(self._rules / os.fsdecode(bytes.fromhex(name)))
                    versions.setdefault(number, {})[file] = archive.read(member)
        except FileNotFoundError:
            pass
        except (OSError, EOFError, ValueError, RuntimeError, BadZipFile, zlib.error):
            log.warning("%s is damaged, and is not used", self._file)
            return []
        return list(versions.values())

    def _write(self, versions: list[Files]) -> None:
        self._file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with ZipFile(packed := BytesIO(), "w", ZIP_DEFLATED, compresslevel=1) as archive:
            archive.comment = self._origin
            for number, files in enumerate(versions):
                for file, content in files.items():
                    # The name is in hex, since one from a Windows share need not be UTF-8.
                    name = os.fsencode(Path(file).relative_to(self._rules)).hex()
                    if isinstance(content, bytes):
                        archive.writestr(f"{number}/{name}", content)
        replace_file(self._file, packed.getvalue(), 0o600)
