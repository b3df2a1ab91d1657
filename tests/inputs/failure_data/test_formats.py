"""Workbooks and JSON, and that no damage to any format gets past the readers."""

import io
import json
import os
import random
import sys
import zipfile
from datetime import datetime

import numpy as np
import pytest
from openpyxl import Workbook

from pytest_cbre.errors import CbreError

COUNTS = [["week", "failures"], [1, 9], [2, 5], [3, 6]]
ISSUES = [
    {"number": 3, "createdAt": "2024-01-09T10:00:00Z", "labels": [{"name": "bug"}, {"name": "ui"}]},
    {"number": 2, "createdAt": "2024-01-03T10:00:00Z", "labels": [{"name": "enhancement"}]},
    {"number": 1, "createdAt": "2024-01-01T10:00:00Z", "labels": [{"name": "bug"}]},
]
DATES = [issue["createdAt"] for issue in ISSUES]


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def with_sheet_edited(content, edit):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if "sheet1" in name else old.read(name))
    return file.getvalue()


def test_the_only_sheet_with_data_is_read_and_named(read):
    data = read(workbook(Cover=[["Report"], [datetime(2024, 1, 1)]], Weekly=COUNTS))
    assert data.counts.tolist() == [9, 5, 6]
    assert "of sheet 'Weekly'" in data.notes[0]


def test_several_sheets_need_a_choice(read):
    content = workbook(Old=COUNTS, New=[["gap"], [1.234], [2.5], [7]])
    with pytest.raises(CbreError, match=r"several sheets \(Old, New\); choose one with --sheet"):
        read(content)
    with pytest.raises(CbreError, match="did you mean 'New'"):
        read(content, sheet="Nwe")
    for name in ("new", "2"):
        assert read(content, sheet=name).gaps == pytest.approx([1.234, 2.5, 7])


def test_a_formula_needs_its_saved_result(read):
    content = workbook(Log=[["gap"], [1], ["=A2*2"], [4]])
    with pytest.raises(CbreError, match=r"sheet 'Log', row 3, .*no saved result"):
        read(content)
    saved = with_sheet_edited(content, lambda xml: xml.replace(b"</f>", b"</f><v>2</v>"))
    assert read(saved).gaps.tolist() == [1, 2, 4]


def test_rows_that_a_filter_hides_are_pointed_out(read):
    content = workbook(Log=COUNTS)
    hidden = with_sheet_edited(content, lambda xml: xml.replace(b'r="3"', b'r="3" hidden="1"'))
    assert read(hidden).failures == 20
    assert "hides or filters" in " ".join(read(hidden).notes)
    assert "hides" not in " ".join(read(content).notes)


def test_a_wrong_stated_size_loses_no_rows(read):
    content = with_sheet_edited(workbook(Log=COUNTS), lambda xml: xml.replace(b"A1:B4", b"A1:B2"))
    assert read(content).failures == 20


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(read):
    content = with_sheet_edited(workbook(Log=COUNTS), lambda xml: xml + b" " * 50 * 2**20)
    with pytest.raises(CbreError, match="unpacks to more than 50 MB"):
        read(content)


def test_a_workbook_without_the_extra(read, monkeypatch):
    content = workbook(Log=COUNTS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(CbreError, match=r"install pytest-cbre\[xlsx\]"):
        read(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        json.dumps(ISSUES, indent=2).replace("\n", "\r\n"),
        "\n".join(map(json.dumps, ISSUES)),
        json.dumps(ISSUES[:2]) + json.dumps(ISSUES[2:]),
        json.dumps([ISSUES[:2], ISSUES[2:]]),
        json.dumps({"total": 3, "issues": [{"key": d, "fields": {"created": d}} for d in DATES]}),
        json.dumps({"data": {"repository": {"issues": {"nodes": ISSUES}}}}),
        json.dumps([*ISSUES, {"createdAt": "2024-01-05T10:00:00Z", "pull_request": {"url": ""}}]),
        json.dumps([{**issue, "milestone": {"createdAt": DATES[0]}} for issue in ISSUES]),
        json.dumps(DATES),
        json.dumps({"gap": [2, 6.0]}),
    ],
)
def test_shapes_of_json(read, text, encoding):
    assert read(text, encoding).times.tolist() == [2, 8]


def test_issues_are_chosen_by_label(read):
    assert "has 'enhancement'" in " ".join(read(json.dumps(ISSUES)).notes)
    assert read(json.dumps(ISSUES), where=["labels=bug"]).times.tolist() == [8]


def test_one_page_of_many_is_pointed_out(read):
    assert "only 3 of 340 items" in read(json.dumps({"total": 340, "issues": ISSUES})).notes[1]
    assert "items" not in " ".join(read(json.dumps({"total_count": 3, "items": ISSUES})).notes)


def test_what_gh_leaves_out_by_default_is_pointed_out(read):
    issues = [{"createdAt": f"2024-01-{day:02}T10:00:00Z", "state": "OPEN"} for day in range(1, 31)]
    notes = " ".join(read(json.dumps(issues)).notes)
    assert "Every issue is open" in notes
    assert "--limit" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"number": 1, "title": "a"}]', "add createdAt"),
        ('[{"createdAt": "2024-01-01"}, {"createdAt": null}]', "item 2, column 'createdAt'"),
        ('[{"createdAt": "2024', "line 1, column 16: is not JSON"),
        ("[]", "is an empty list"),
        ("[" * 100_000, "nested too deeply"),
        (b"\xd0\xcf\x11\xe0", "is an .xls workbook"),
        ("<html><table>", "is HTML or XML"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_bad_files(read, content, message):
    with pytest.raises(CbreError, match=message):
        read(content)


SEEDS = [
    "sprint,new,open bugs\nSprint 3,1,4\nSprint 2,5,3\nSprint 1,9,9\nTotal,15,\n",
    "year;month;hours tested;failures;coverage\n2023;Dec;1,5;9;20%\n2024;Jan;1;5;30%\n",
    "week,team,cumulative bugs\n2023-W52,a,3\n2024-W01,a,5\n2024-W02,b,6\n",
    "id,gap,date\n3,9:30:00,03/01/24\n2,1h 5m,02/01/24\n1,-,01/01/24\n",
    "date,time,result\n24-01-12,10:00,fail\n24-01-24,11:00,fail\n24-02-04,9:15,fail\n",
    "start\tend\tcount\n0\t10\t4\n10\t20\t3\n20\t35\t1\n",
    "Week,Jan 1-7,Jan 8-14,Jan 15-21\nFound,9,5,6\n",
    "version,bugs\n1.9,4\n1.10,2\n2.0,1\n",
    "CFC,T\n1,3\n2,33\n3,146\n",
    json.dumps(ISSUES),
]
PIECES = [
    *',;\t\n\n\n"-./:%0 1925{}[]()=#\u00b2\u0663\0',
    *("gap", "date", "failures", "week", "Q", "W", "2024", "2024-01-02", "Jan", "1e99", "9" * 30),
    *(" to ", "hours", "end", " CET", "null", "total", "year", "ago"),
]
OPTIONS = [
    *({"kind": kind} for kind in ("gaps", "times", "dates", "counts", "cumulative")),
    *({"time_kind": kind} for kind in ("ends", "lengths", "labels")),
    *({key: value} for key in ("column", "time_column") for value in "123"),
    *({key: value} for key in ("start", "end") for value in ("0", "900", "2024-01-01", "2h")),
    *({"where": ["2=a,5"]}, {"unit": "h"}, {"unit": "{x}"}, {"decimal": ","}),
    *({"year_first": True}, {"day_first": True}, {"failure_free": 2.0}),
]


def damaged(text, rng):
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        at = rng.randrange(len(text) + 1)
        piece = rng.choice([*PIECES, "", "", text[at : at + 20]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 4, 12, 200]) :]
    return text


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_is_read_or_refused(read):
    """CBRE_FUZZ sets the number of files, for a longer search."""
    rng, book, readable = random.Random(0), workbook(Log=COUNTS), 0
    files = int(os.environ.get("CBRE_FUZZ", "1500"))
    for number in range(files):
        if number % 50:
            content = damaged(rng.choice(SEEDS), rng)
        else:
            content = with_sheet_edited(book, lambda xml: damaged(xml.decode(), rng))
        options = {k: v for _ in range(rng.randrange(3)) for k, v in rng.choice(OPTIONS).items()}
        try:
            data = read(content, **options)
        except CbreError:
            continue
        except Exception as error:
            raise AssertionError(f"{content!r} with {options}") from error
        readable += 1
        assert (data.gaps >= 0).all(), (content, options)
        assert np.isfinite(data.end), (content, options)
        assert data.failure_free > -1e-9, (content, options)
        assert data.counts is None or (data.gaps > 0).all(), (content, options)
    assert readable > files / 10
