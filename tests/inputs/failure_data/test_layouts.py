"""Ways of keeping a failure log that can be mistaken for one another. A bar separates lines."""

import re

import pytest

from pytest_cbre.errors import CbreError


@pytest.fixture
def table(read):
    return lambda text, **options: read(text.replace("|", "\n"), **options)


@pytest.mark.parametrize(
    "text",
    [
        "week,new,open bugs|1,9,9|2,5,12|3,6,11",
        "week,opened,closed|1,9,1|2,5,3|3,6,9",
        "week,bugs found,bugs fixed,total bugs|1,9,1,9|2,5,3,14|3,6,9,20",
        "year,month,bugs|2024,1,6|2023,12,5|2023,11,9",
        "year,week,bugs|2023,51,9|,52,5|2023 Total,,14|2024,1,6|Grand Total,,20",
        "year,month,day,bugs|2024,1,30,9|2024,1,31,5|2024,2,1,6",
        "week,severity,count|1,hi,4|1,lo,5|2,hi,1|2,lo,4|3,hi,6|3,lo,0",
        "Week,1,2,3|Failures,9,5,6",
        ",Nov,Dec,Jan|Found,9,5,6|Fixed,1,2,3",
        "Monat;Fehler|Jän;6|Dez;5|Nov;9",
        "phase,bugs|III,6|II,5|I,9",
        "phase,bugs|unit,9|system,5|beta,6",
        "version,bugs|1.11,6|1.10,5|1.9,9",
        "month,bugs|2023.09,9|2023.1,5|2023.11,6",
        "week,bugs|2020-W52,9|2020-W53,5|2021-W01,6",
        "month,bugs|102023,9|112023,5|122023,6",
        "year,bugs|2023/24,6|2022/23,5|2021/22,9",
        "week,current bugs,incoming|1,9,9|2,12,5|3,11,6",
        "week,new tests,failures|1,90,9|2,50,5|3,60,6",
        "week,bugs|-2,9|-1,5|0,6",
        "day,bugs|30,9|31,5|1,6",
        "hour,bugs|23:00,9|00:00,5|01:00,6",
        "from,to,failures|100,101,9|101,102,5|102,103,6",
        "start,end,failures|11,11,9|12,12,5|13,13,6",
        "weeks to release,bugs|3,9|2,5|1,6",
        "week,bugs|W-1,9|W-2,5|W-3,6",
        "week,bugs|**W1**,9|**W2**,5|**W3**,6|**Total**,20",
        "release,release date,bugs|fox,2024-06-01,6|elk,2024-02-01,5|owl,2024-01-01,9",
        '{"3": 6, "2": 5, "1": 9}',
        "Row Labels,Count of Key|Sprint 10,5|Sprint 11,6|Sprint 9,9|(blank),|Grand Total,20",
        "day,bugs|Mon 2 Dec,6|Sun 1 Dec,5|Sat 30 Nov,9",
        "week,bugs|1,9|2,5|3,6||Note: week 3 was short,",
        "sprint,bugs|Sprint 8,6|Sprint 7,5|Sprint 6,9",
        "month,failures|202311,9|202312,5|202401,6",
        "week,failures|52,9|1,5|2,6",
        "Week,Bugs,,Sum,20|1,9,,,|2,5,,,|3,6,,,",
        "Semaine;Anomalies détectées;Anomalies corrigées|S52;9;1|S01;5;2|S02;6;4",
        "T,FC,E|1,9,40|2,5,10|3,6,35",
    ],
)
def test_layouts_of_the_same_counts(table, text):
    data = table(text)
    assert (data.times.tolist(), data.counts.tolist()) == ([1, 2, 3], [9, 5, 6])


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        ("E,FC|40,9|10,5|35,1", {"time_column": "E"}, [40, 50, 85]),
        ("week,hours,failures|3,10,6|2,35,5|1,40,9", {}, [40, 75, 85]),
        ("KW;Teststunden;Fehler|1;40;9|2;10;5|3;35;6", {}, [40, 50, 85]),
        ("week,bugs|45292,9|45299,5|45306,6", {}, [7, 14, 21]),
        ("week,bugs|Jan 22-28,9|Jan 15-21,5|Jan 8-14,6", {}, [7, 14, 21]),
        ("month,bugs|2024-01,9|2024-02,5|2024-03,6", {}, [31, 60, 91]),
        ("date,failures|2024-01-01,3|2024-01-02,2|2024-01-03,1", {}, [1, 2, 3]),
        ("week,bugs|w/c 15 Jan 2024,9|w/c 8 Jan 2024,5|w/c 1 Jan 2024,6", {}, [7, 14, 21]),
        ("CFC,T|1,3|2,33|3,146", {}, [3, 33, 146]),
        ("date|24-01-12|24-01-24|24-02-04", {}, [12, 23]),
        ("date|2024-03-30 15:15:00 CET|2024-03-31 16:15:00 CEST", {}, [1]),
        ("date|Wed Jan 17 15:15:00 2024 +0100|Mon Jan 15 14:15:00 2024 +0000", {}, [2]),
        ("time|1705406400|1705320000|1705492800", {}, [1, 2]),
        ("start,end|2024-01-01 10:00,2024-01-01 11:00|2024-01-05 10:00,2024-01-05 14:00", {}, [4]),
        ("gap|9:30:00|26:00:00", {}, [9.5, 35.5]),
        ("gap (mm:ss)|9:30|1:15", {"unit": "s"}, [570, 645]),
        ("date,time between failures|2024-01-09,6|2024-01-03,2|2024-01-01,-", {}, [2, 8]),
        ("3,30,11,81,5", {}, [3, 33, 44, 125, 130]),
        ("gap,severity|1,high|2,low|4,high", {"where": ["Severity=HIGH"]}, [1, 7]),
    ],
)
def test_times(table, text, options, times):
    assert table(text, **options).times.tolist() == pytest.approx(times)


@pytest.mark.parametrize(
    ("text", "question", "answer", "times"),
    [
        (
            "week,hours tested,bugs|1,10,9|2,20,5|3,30,6|4,35,1",
            "ends or lengths",
            {"time_kind": "lengths"},
            [10, 30, 60, 95],
        ),
        (
            "hours tested,bugs|10,9|20,5|35,1",
            "ends or lengths",
            {"time_kind": "ends"},
            [10, 20, 35],
        ),
        ("interval,bugs|40,9|10,5|35,1", "ends or lengths", {"time_kind": "lengths"}, [40, 50, 85]),
        ("day,bugs|8,9|8,5|7,1", "repeats", {"time_kind": "lengths"}, [8, 16, 23]),
        ("week,bugs|1,9|2,5|51,6|52,1", "lies far", {"time_kind": "ends"}, [1, 2, 51, 52]),
        (
            "week,response time,errors|1,400,9|2,700,2|3,300,6",
            "--time-column",
            {"time_column": "week"},
            [1, 2, 3],
        ),
        (
            "week,bugs on board,influx|1,9,9|2,12,2",
            "--column",
            {"column": "influx", "kind": "counts"},
            [1, 2],
        ),
        ("week,bugs|T-3,9|T-2,5|T-1,6", "count down or up", {"time_kind": "labels"}, [1, 2, 3]),
        ("week,bugs|W-3,9|W-2,5|W-1,6", "count down or up", {"time_kind": "labels"}, [1, 2, 3]),
        ("age (weeks),bugs|1,9|2,5|3,6", "age of the system", {"time_kind": "ends"}, [1, 2, 3]),
        (
            "phase,bugs|a,9|b,5|c,6|d,1|e,0|All,21|Each,4",
            "'21' looks like a total",
            {"kind": "counts"},
            [1, 2, 3, 4, 5, 6, 7],
        ),
        ("week,P1,P2,total bugs|1,1,2,3|2,2,3,5", "sum of its row", {"kind": "counts"}, [1, 2]),
        (
            "Month,2023,2024|Jan,9,4|Feb,5,2",
            "Month, 2023, 2024",
            {"column": "2024", "kind": "counts"},
            [1, 2],
        ),
        (
            "2,OPEN,a,bug,2024-01-03|1,CLOSED,b,bug,2024-01-01",
            "last updated",
            {"kind": "dates"},
            [2],
        ),
        ("weeks,bugs|23,9|24,5|25,6", "--start", {"start": "22"}, [1, 2, 3]),
        (
            "component,bugs|ui,9|db,5|api,6",
            "--time-kind labels",
            {"time_kind": "labels"},
            [1, 2, 3],
        ),
        ("week,open bugs|1,9|2,12|3,11", "--column", {"column": "2", "kind": "counts"}, [1, 2, 3]),
        ("week,ui bugs,total bugs|1,2,9|2,1,5", "--column", {"column": "ui bugs"}, [1, 2]),
        ("week,failures per hour|1,3|2,1", "may be a rate", {"kind": "counts"}, [1, 2]),
        (
            "week,total bugs|1,900|2,905|3,908|4,909",
            "before the record",
            {"kind": "cumulative"},
            [1, 2, 3, 4],
        ),
        (
            "release,week,bugs|a,1,9|a,2,5|b,1,7|b,2,3",
            "--where",
            {"where": ["release=a,b"]},
            [1, 2],
        ),
        ("week,team,total bugs|1,a,3|1,b,5|2,a,6|2,b,7", "--where", {"where": ["team=b"]}, [1, 2]),
        (
            "week,team,bugs|1,a,3|1,All,5|2,a,1|2,All,2",
            "add up the other",
            {"where": ["team=a"]},
            [1, 2],
        ),
        (
            "date,n|2024-01-01,9|2024-01-02,3|2024-01-03,1",
            "--kind counts",
            {"column": "n", "kind": "counts"},
            [1, 2, 3],
        ),
        (
            "title,created,count|a,2024-01-01,50|b,2024-01-03,7",
            "--column",
            {"column": "created"},
            [2],
        ),
        (
            "date,result|2024-01-01,pass|2024-01-03,fail",
            "no failures",
            {"where": ["result=fail"]},
            [2],
        ),
        ("gap,status|5,1|3,1|9,0", "no failures", {"where": ["status=1"]}, [5, 8]),
        (
            "rig,hours|A,10|A,50|A,90|B,5|B,70|B,200",
            "several systems",
            {"where": ["rig=B"], "kind": "times"},
            [5, 70, 200],
        ),
        ("date|24/01/12|24/01/24|24/02/04", "--year-first", {"year_first": True}, [12, 23]),
        (
            "date|1970-01-01|1980-01-01|1980-01-02|1980-01-04|1980-01-09",
            "far from every",
            {"kind": "dates"},
            [3652, 3653, 3655, 3660],
        ),
    ],
)
def test_a_question_names_what_settles_it(table, text, question, answer, times):
    with pytest.raises(CbreError, match=question):
        table(text)
    assert table(text, **answer).times.tolist() == times


def test_several_engines_are_refused_by_name_and_one_is_read_to_its_end(table):
    text = "engine,days,event|251,761,end|327,98,replacement|327,326,replacement|327,667,end"
    with pytest.raises(CbreError, match="column 'engine': names several systems"):
        table(text)
    with pytest.raises(CbreError, match="column 'event': has 'replacement', 'end'"):
        table(text, where=["engine=327"])
    data = table(text, where=["engine=327", "event=replacement"], kind="times")
    assert (data.times.tolist(), data.end) == ([98, 326], 667)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("sprint,bugs|Sprint 2,1|Sprint 1,9", "order of column 'sprint' (Sprint 1 to Sprint 2)"),
        ("week,requests,errors|1,900,9|2,100,1", "changes in column 'requests' are not allowed"),
        ("phase,bugs|beta,1|alpha,9", "order of the file (beta to alpha)"),
        ("created|13/02/2024|01/03/2024", "from 13 Feb 2024 to 1 Mar 2024"),
        ("created,Issue Type|2024-01-01,Bug|2024-01-04,Story", "'Issue Type' has 'story'"),
    ],
)
def test_the_notes_say_what_was_assumed(table, text, said):
    assert said in " ".join(table(text).notes)


def test_too_many_rows_are_refused(table, monkeypatch):
    monkeypatch.setattr("pytest_cbre.inputs.failure_data.formats.table.MAX_ROWS", 1000)
    with pytest.raises(CbreError, match=re.escape("more than 1,000 rows, the limit")):
        table("gap" + "|1" * 1001)
