"""A known history, in any layout, order and spelling, reads back the same or is refused."""

import csv
import io
import json
from datetime import date, datetime, timedelta
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt


def week(i):
    return date(2022, 12, 5) + timedelta(weeks=i)


def month(i):
    return date(2023 + (i + 9) // 12, (i + 9) % 12 + 1, 1)


def quarter(i):
    return 2023 + (i + 2) // 4, (i + 2) % 4 + 1


# Labels that tell their own place, whatever the order of the rows
ABSOLUTE = [
    ("sprint", lambda i: f"Sprint {i + 7}"),
    ("Row Labels", lambda i: f"Week {i + 1}"),
    ("interval", lambda i: i + 1),
    ("release", lambda i: f"v1.{i + 8}.0"),
    ("build", lambda i: 100 + i * i),
    ("hours", lambda i: f"{10 * i}-{10 * i + 10}"),
    ("weeks ago", lambda i: 20 - i),
    *(("week", lambda i, f=f: week(i).strftime(f)) for f in ("%G-W%V", "%G%V", "%G-%V", "W%V/%G")),
    *(("week", lambda i, f=f: week(i).strftime(f)) for f in ("%Y-%m-%d", "%d.%m.%Y", "%b %d, %Y")),
    *(("month", lambda i, f=f: month(i).strftime(f)) for f in ("%Y%m", "%Y-%m", "%m/%Y", "%y%m")),
    *(("month", lambda i, f=f: month(i).strftime(f)) for f in ("%b-%y", "%B %Y", "%YM%m", "%m/%y")),
    ("quarter", lambda i: "Q{1} {0}".format(*quarter(i))),
    ("period", lambda i: "{}Q{}".format(*quarter(i))),
]
# Labels that come round again, and so need rows that run forwards or backwards
CYCLIC = [
    ("week", lambda i: week(i).isocalendar().week),
    ("week", lambda i: week(i).strftime("CW %V")),
    ("week of", lambda i: week(i).strftime("%d %b")),
    ("month", lambda i: month(i).strftime("%b")),
    ("month", lambda i: month(i).month),
    ("quarter", lambda i: f"Q{quarter(i)[1]}"),
]
FORMATS = st.sampled_from([",", ";", "\t", "json", "xlsx"])


def written(header, rows, form):
    if form == "json":
        return json.dumps([dict(zip(header, row, strict=True)) for row in rows], default=str)
    if form == "xlsx":
        book, file = Workbook(), io.BytesIO()
        for row in (["Failures in system test"], [], header, *rows):
            book.active.append(row)
        book.save(file)
        return file.getvalue()
    text = io.StringIO()
    csv.writer(text, delimiter=form).writerows([header, *rows])
    return "\ufeff" + text.getvalue()


def arranged(draw, rows, *, shuffle):
    orders = [st.just(rows), st.just(rows[::-1]), *[st.permutations(rows)] * shuffle]
    return draw(st.one_of(orders))


@pytest.mark.parametrize("label", ABSOLUTE + CYCLIC, ids=lambda label: str(label[1](0)))
@settings(max_examples=12)
@given(
    counts=st.lists(st.integers(0, 30), min_size=5, max_size=14),
    heading=st.sampled_from(["new", "Bugs found", "cumulative failures"]),
    form=FORMATS,
    data=st.data(),
)
def test_counts_by_period(read, label, counts, heading, form, data):
    totals = list(accumulate(counts))
    values = totals if "cumulative" in heading else counts
    rows = [[label[1](i), value, totals[i] // 2 + 3] for i, value in enumerate(values)]
    rows = arranged(data.draw, rows, shuffle=label in ABSOLUTE)
    content = written([label[0], heading, "open bugs"], rows, form)
    try:
        found = read(content)
    except ReadingDoubt as doubt:
        if "--kind" not in str(doubt):  # the counts themselves may leave their kind in doubt
            raise
        found = read(content, kind="cumulative" if values is totals else "counts")
    assert found.counts.tolist() == counts
    assert found.gaps == pytest.approx(np.full(len(counts), found.gaps.mean()), rel=0.1)


@given(
    lengths=st.lists(st.integers(1, 60), min_size=3, max_size=8),
    heading=st.sampled_from(["hours", "hours tested", "test time", "effort"]),
    running=st.booleans(),
    form=FORMATS,
    data=st.data(),
)
def test_counts_by_effort(read, lengths, heading, running, form, data):
    ends = list(accumulate(lengths))
    rows = [[i + 1, value, 9 - i] for i, value in enumerate(ends if running else lengths)]
    content = written(["week", heading, "bugs"], arranged(data.draw, rows, shuffle=True), form)
    try:
        found = read(content, kind="counts")
    except ReadingDoubt as doubt:
        if "--time-kind ends or lengths" not in str(doubt):
            raise
        found = read(
            content,
            kind="counts",
            time_kind="ends" if running else "lengths",
            **({"start": "0"} if running else {}),
        )
    assert found.times.tolist() == ends


@settings(max_examples=120)
@given(
    hours=st.lists(st.integers(1, 3000), min_size=3, max_size=8, unique=True),
    spelling=st.sampled_from(
        [
            *("%Y-%m-%dT%H:%M:%SZ", "%a %b %d %H:%M:%S %Y +0000", "%a %b %d %H:%M:%S UTC %Y"),
            *("%y-%m-%d %H:%M", "%d-%m-%y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M:%S CET"),
            *("%d/%b/%y %I:%M %p", "[%d/%b/%Y:%H:%M:%S +0000]", "%Y%m%dT%H%M%S", "%y/%m/%d %H:%M"),
            None,
        ]
    ),
    form=FORMATS,
    data=st.data(),
)
def test_dated_issues(read, hours, spelling, form, data):
    moments = [datetime(2023, 11, 20) + timedelta(hours=hour) for hour in sorted([0, *hours])]
    cells = [moment.strftime(spelling) if spelling else moment for moment in moments]
    rows = [[i + 1, f"Crash {i}, again", cell, cells[-1]] for i, cell in enumerate(cells)]
    header = ["number", "title", "createdAt", "closedAt"]
    content = written(header, arranged(data.draw, rows, shuffle=True), form)
    try:
        found = read(content, kind="dates", unit="hours")
    except ReadingDoubt as doubt:
        if "--day-first" not in str(doubt):
            raise
        order = {"y": {"year_first": True}, "d": {"day_first": True}, "m": {"day_first": False}}
        found = read(content, kind="dates", unit="hours", **order[spelling[1]])
    assert found.times == pytest.approx(sorted(hours))


@given(
    minutes=st.lists(st.integers(1, 5000), min_size=3, max_size=5),
    spell=st.sampled_from(
        [
            lambda m: round(m / 60, 6),
            lambda m: timedelta(minutes=m),
            lambda m: f"{m // 60}:{m % 60:02}:00",
            lambda m: f"{m // 60}h {m % 60}m",
            lambda m: f"PT{m}M",
        ]
    ),
    key=st.sampled_from([lambda i: i + 1, lambda i: f"BUG-{i + 8}"]),
    form=FORMATS,
    data=st.data(),
)
def test_gaps(read, minutes, spell, key, form, data):
    rows = arranged(data.draw, [[key(i), spell(m)] for i, m in enumerate(minutes)], shuffle=True)
    content = written(["id", "hours since last failure"], rows, form)
    assert read(content, unit="min", decimal=".").gaps == pytest.approx(minutes, abs=1e-3)
