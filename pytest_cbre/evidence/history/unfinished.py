"""Sessions that began and never stored a run, so that older results do not pass for theirs.

Once the tests begin, a session's note is in the data file, and goes wherever that is copied. Until
then it is a small file beside it, so that a session which refuses its input leaves the data alone.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.evidence.database import damaged, has_table, reading, writing
from pytest_cbre.evidence.history.origin import REPOSITORY
from pytest_cbre.evidence.history.scope import Scope, all_collected
from pytest_cbre.evidence.records import Origin, Run
from pytest_cbre.text import dated


class Session(NamedTuple):
    """What a session set out to run. Its id is that of the run which it would have stored."""

    id: str
    started: float
    paths: list[str]
    chosen_by: str  # as in Run
    rootdir: str | None  # from the repository's top, to tell a monorepo's projects apart


def place_in_repository(origin: Origin | None) -> str | None:
    marks = origin.landmarks if origin else ()
    return next((mark.root for mark in marks if mark.name == REPOSITORY), None)


def note_beside(data: Path, session: Session) -> None:
    with suppress(OSError):  # a data file that cannot be written is reported later
        _note_path(data, session.id).write_text(json.dumps(session), encoding="ascii")


def remove_note_beside(data: Path, session: Session) -> None:
    with suppress(OSError):
        _note_path(data, session.id).unlink()


def note_within(data: Path, sessions: Iterable[Session]) -> None:
    with writing(data) as connection:
        # Numbered placeholders would get a DeprecationWarning from early releases of Python 3.12.
        connection.executemany(
            "INSERT OR REPLACE INTO sessions SELECT ?, ? WHERE ? NOT IN (SELECT id FROM runs)",
            [(session.id, json.dumps(session), session.id) for session in sessions],
        )


def read_sessions(data: Path) -> list[Session]:
    with reading(data) as connection:
        has_any = has_table(connection, "sessions")
        rows = connection.execute("SELECT details FROM sessions") if has_any else ()
        try:
            within = [Session(*json.loads(text)) for (text,) in rows]
        except (TypeError, ValueError):
            raise damaged(data, "a record cannot be decoded") from None
    return [*within, *notes_beside(data)]


def notes_beside(data: Path) -> Iterator[Session]:
    pattern = re.compile(rf"{re.escape(data.name)}-[0-9a-f]+\.started")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(data.parent)):
            with suppress(OSError, TypeError, ValueError):  # its session may just be ending
                yield Session(*json.loads((data.parent / name).read_bytes()))


def is_made_good(session: Session, runs: Sequence[Run]) -> bool:
    """Whether complete runs have since done what the session set out to do."""
    later = [
        Scope(run)
        for run in runs
        if run.started >= session.started
        and not run.interruptions
        and run.chosen_by in ("", session.chosen_by)
        and len({session.rootdir, place_in_repository(run.origin)} - {None}) < 2
    ]
    return bool(later) and all_collected(session.paths, later)


def unfinished_gaps(sessions: Iterable[Session], runs: Sequence[Run]) -> list[str]:
    gaps = (
        f"the session of {dated(session.started)} never finished"
        for session in sorted(sessions, key=lambda session: -session.started)
        if not is_made_good(session, runs)
    )
    return list(dict.fromkeys(gaps))


def _note_path(data: Path, session_id: str) -> Path:
    return data.with_name(f"{data.name}-{session_id[:12]}.started")
