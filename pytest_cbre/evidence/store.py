"""Runs into and out of the data file."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from hashlib import blake2b
from itertools import starmap
from pathlib import Path
from typing import Any, cast

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.bundles import Bundle
from pytest_cbre.evidence.bundling import bundled, opened
from pytest_cbre.evidence.database import BUNDLES, damaged, has_table, reading, writing
from pytest_cbre.evidence.records import Demand, Fingerprints, FunctionInfo, Landmark, Origin, Run
from pytest_cbre.evidence.rows import DemandRow, tuples
from pytest_cbre.evidence.verdicts import Seeding
from pytest_cbre.tracing.trace import Trace

_CHECKSUM_MODULUS = 2**61 - 1


class MissingRunError(CbreError):
    """The file lacks the run that was to be added to."""


def read_runs(path: Path, *, bundled: bool = False) -> list[Run]:
    """Every run, oldest first. Raises CbreError unless each is just as it was written.

    ``bundled`` leaves bundles closed, which is far quicker for a long history.
    """
    with reading(path) as connection:
        try:
            runs = _read(path, connection)
        except CbreError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError):
            raise damaged(path, "a record cannot be decoded") from None
    for run in () if bundled else runs:
        run.demands = list(opened(run.demands))
    return runs


def read_fingerprint_cache(path: Path) -> dict[str, str]:
    with reading(path) as connection:
        return dict(connection.execute("SELECT key, value FROM fingerprint_cache"))


def save_run(path: Path, run: Run, cache: Mapping[str, str], *, append: bool) -> None:
    """Store a test run. Without ``append`` it replaces the earlier ones; recordings stay."""
    with writing(path) as connection:
        if not append:
            _delete(connection, "NOT recorded")
            connection.execute("DELETE FROM sessions")
        _insert(connection, run)
        connection.execute("DELETE FROM fingerprint_cache")
        connection.executemany("INSERT INTO fingerprint_cache VALUES (?, ?)", cache.items())


def append_run(path: Path, run: Run, patience: float | None = None) -> None:
    with writing(path, patience) as connection:
        _insert(connection, run)


def append_demands(
    path: Path, run_id: str, demands: Sequence[Demand], patience: float | None = None
) -> None:
    """Add to a run that is already stored. Recorded demands fold into those that are alike."""
    with writing(path, patience) as connection:
        found = connection.execute("SELECT number FROM runs WHERE id = ?", (run_id,)).fetchone()
        if found is None:
            raise MissingRunError(
                f"{path}: was moved or replaced while a recording was adding to it"
            )
        _add_rows(connection, found[0], demands)


def merge_runs(path: Path, runs: Iterable[Run]) -> None:
    """Add the runs that the file lacks. Of two copies of a recording, the longer one stays."""
    with writing(path) as connection:
        stored = dict(
            connection.execute(
                "SELECT id, total(repeats) FROM runs LEFT JOIN demands ON run = number GROUP BY id"
            )
        )
        for run in runs:
            size = sum(demand.repeats for demand in run.demands)
            if size > stored.get(run.id, -1):
                if run.id in stored:
                    _delete(connection, "id = ?", run.id)
                _insert(connection, run)
                stored[run.id] = size


def _delete(connection: sqlite3.Connection, condition: str, *values: str) -> None:
    connection.execute(f"DELETE FROM runs WHERE {condition}", values)
    connection.execute("DELETE FROM demands WHERE run NOT IN (SELECT number FROM runs)")
    connection.execute("DELETE FROM traces WHERE id NOT IN (SELECT trace FROM demands)")
    if has_table(connection, "bundles"):
        connection.execute("DELETE FROM bundles WHERE run NOT IN (SELECT number FROM runs)")


def _insert(connection: sqlite3.Connection, run: Run) -> None:
    details = {field.name: getattr(run, field.name) for field in fields(run)}
    details["fingerprints"] = run.fingerprints._asdict()
    details["faults"] = run.faults and vars(run.faults)
    del details["demands"]
    text = json.dumps(details, default=str)
    cursor = connection.execute(
        "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?)",
        (run.id, run.recorded, text, zlib.crc32(text.encode())),
    )
    connection.execute("DELETE FROM sessions WHERE id = ?", (run.id,))
    _add_rows(connection, cursor.lastrowid, bundled(run.demands))


def _add_rows(
    connection: sqlite3.Connection, number: int | None, demands: Sequence[Demand]
) -> None:
    ids = {trace: _trace_id(trace) for trace in {demand.trace for demand in demands}}
    connection.executemany(
        "INSERT OR IGNORE INTO traces VALUES (?, ?, ?, ?, ?)",
        sorted((trace_id, *trace) for trace, trace_id in ids.items()),
    )
    rows = []
    for demand in demands:
        bundle_id = _add_bundle(connection, number, demand.bundle) if demand.bundle else None
        rows.append(DemandRow.of(number or 0, demand, ids[demand.trace], bundle_id))
    connection.executemany(
        f"""INSERT INTO demands VALUES ({", ".join("?" * len(DemandRow._fields))})
        ON CONFLICT (run, test, trace, partial, raised_in, details) WHERE kind = 'recorded'
        DO UPDATE SET repeats = repeats + excluded.repeats""",
        rows,
    )
    connection.execute(
        "UPDATE runs SET checksum = (checksum + ?) % ? WHERE number = ?",
        (sum(row.checksum() for row in rows) % _CHECKSUM_MODULUS, _CHECKSUM_MODULUS, number),
    )


def _add_bundle(connection: sqlite3.Connection, number: int | None, bundle: Bundle) -> int:
    parts = bundle.summary(), bundle.compressed()
    bundle_id = _bundle_id(*parts)
    connection.execute(BUNDLES)
    connection.execute(
        "INSERT OR IGNORE INTO bundles VALUES (?, ?, ?, ?)", (number, bundle_id, *parts)
    )
    return bundle_id


def _read_bundles(path: Path, connection: sqlite3.Connection) -> dict[int, Bundle]:
    bundles: dict[int, Bundle] = {}
    query = "SELECT id, summary, traces FROM bundles"
    for bundle_id, *parts in connection.execute(query) if has_table(connection, "bundles") else ():
        if _bundle_id(*parts) != bundle_id:
            raise damaged(path, "a bundle of draws does not match its checksum")
        fetch = partial(_compressed_traces, path.absolute(), bundle_id)
        bundles[bundle_id] = Bundle.from_summary(parts[0], fetch)
    return bundles


def _compressed_traces(path: Path, bundle_id: int) -> bytes:
    with reading(path) as connection:
        query = "SELECT summary, traces FROM bundles WHERE id = ?"
        rows = connection.execute(query, (bundle_id,)) if has_table(connection, "bundles") else ()
        for summary, traces in rows:
            if _bundle_id(summary, traces) == bundle_id:
                return bytes(traces)
    raise CbreError(f"{path}: was replaced while it was being read; try again")


def _bundle_id(summary: bytes, traces: bytes) -> int:
    """Two CRCs, which are several times quicker than a hash."""
    return (zlib.crc32(summary) - 2**31) * 2**32 + zlib.crc32(traces)


def _read(path: Path, connection: sqlite3.Connection) -> list[Run]:
    # ``*`` serves both formats: the columns that format 1 lacks come last, and have defaults.
    traces: dict[int, Trace] = {}
    for trace_id, *parts in connection.execute("SELECT * FROM traces"):
        traces[trace_id] = Trace(*parts)
        if _trace_id(traces[trace_id]) != trace_id:
            raise damaged(path, "a trace does not match its checksum")
    bundles = _read_bundles(path, connection)
    runs: dict[int, Run] = {}
    balances: dict[int, int] = {}
    for number, text, checksum in connection.execute("SELECT number, details, checksum FROM runs"):
        runs[number] = _decoded_run(text)
        balances[number] = checksum - zlib.crc32(text.encode())
    for row in starmap(DemandRow, connection.execute("SELECT * FROM demands ORDER BY rowid")):
        runs[row.run].demands.append(row.demand(traces, bundles))
        balances[row.run] -= row.checksum()
    if any(balance % _CHECKSUM_MODULUS for balance in balances.values()):
        raise damaged(path, "a run does not match its checksum")
    return sorted(runs.values(), key=lambda run: (run.started, run.id))


def _decoded_run(text: str) -> Run:
    run = Run(**json.loads(text))
    run.fingerprints = Fingerprints(**cast("Any", run.fingerprints))
    if run.origin is not None:
        origin = Origin(*run.origin)
        run.origin = origin._replace(landmarks=tuple(starmap(Landmark, origin.landmarks)))
    if run.functions is not None:
        run.functions = [FunctionInfo(*tuples(function)) for function in run.functions]
    if run.faults is not None:
        run.faults = Seeding.from_json(cast("Any", run.faults))
    return run


def _trace_id(trace: Trace) -> int:
    digest = blake2b(b"%d,%d," % (len(trace.steps), len(trace.sequence)), digest_size=8)
    if trace.functions:  # without any, the id is that of format 1
        digest.update(b"%d;" % len(trace.functions))
    digest.update(b"".join(trace))
    return int.from_bytes(digest.digest(), "little", signed=True)
