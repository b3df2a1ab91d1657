"""Leave word that a session has begun, before any of the project's code can kill it."""

from __future__ import annotations

import os
import sys
import time
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import pytest

from pytest_cbre.components.locations import own_path
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.database import DEFAULT_NAME
from pytest_cbre.evidence.history import unfinished
from pytest_cbre.evidence.history.origin import repository_of
from pytest_cbre.session.options import chosen_by, runs_no_test

_NOTE = pytest.StashKey["StartNote"]()


class StartNote:
    """The note beside the data file, from the loading of conftest files until the tests begin."""

    def __init__(self, data: Path, session: unfinished.Session) -> None:
        self._data = data
        self._session = session
        unfinished.note_beside(data, session)

    def withdraw(self) -> None:
        unfinished.remove_note_beside(self._data, self._session)

    def keep(self, error: BaseException) -> None:
        """A conftest file has ended the session, and the data file is to say so."""
        if isinstance(error, SystemExit):  # its status may be 0, and pytest prints nothing
            print("A conftest file ended the session, so no reliability gate ran.", file=sys.stderr)
        with suppress(CbreError):
            unfinished.note_within(self._data, [self._session])


def leave_note(config: pytest.Config, options: Namespace) -> StartNote | None:
    if runs_no_test(options):
        return None
    start, root = config.invocation_params.dir, config.rootpath
    data = start / os.path.expanduser(options.cbre_data or root / DEFAULT_NAME)
    given = (start / text for text in options.file_or_dir if "::" not in text)
    paths = [own_path(str(path), root) for path in given if os.path.exists(path)]
    top = repository_of(root)
    session = unfinished.Session(
        id=os.urandom(16).hex(),
        started=time.time(),
        paths=[path for path in paths if path and not path.startswith("..")],
        chosen_by=chosen_by(options),
        rootdir=root.relative_to(top).as_posix() if top else None,
    )
    if os.path.isdir(data):
        return None
    note = config.stash[_NOTE] = StartNote(data, session)
    config.add_cleanup(note.withdraw)
    return note


def withdraw_note(config: pytest.Config) -> None:
    if note := config.stash.get(_NOTE, None):
        note.withdraw()
