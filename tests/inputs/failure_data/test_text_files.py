from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_cbre.errors import CbreError


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    assert read("gap,note\r\n1.5,café\r\n2,\r\n", encoding).times.tolist() == [1.5, 3.5]


@pytest.mark.parametrize(
    "text",
    [
        "time_between_failures\n1.5\n20\n3\n1200.25\n",
        "1.5\n20\n3\n1200.25",
        "Gap\n1,5\n20\n3\n1.200,25\n",
        "No;TBF;Note\n1;1,5;a, b\n2;20;\n;;\n3;3;\n4;1 200,25;\n",
        'sep=,\nID,"Time Between Failures"\n1,1.5\n2,20\n3,3\n4,"1,200.25"\nTotal,1224.75\n',
        "Failures\n\nExported\t2024-05-01\nid\tgap\n\t(x)\n1\t1.5\n2\t20\n3\t3\n4\t1200.25\n",
        "Failure times\ngap\n1.5\n\n# a new build\n20\n3\n1200.25\n",
        "n,gap\n-,-\n1,1.5\n2,20\n3,3\n4,1200.25\n",
        "n gap\n1 1.5\n2  20\n3 3\n4 1200.25\n",
        "| # | gap |\n|---|---|\n| 1 | 1.5 |\n| 2 | 20 |\n| 3 | 3 |\n| 4 | 1200.25 |\n",
        "id,gap\n4,1200.25\n3,3\n2,20\n1,1.5\n",
        "FN,IF,FT\n1,1.5,1.5\n2,20,21.5\n3,3,24.5\n4,1200.25,1224.75\n",
        "failures,failure time,time to fix\n1,1.5,9\n2,21.5,2\n3,24.5,7\n4,1224.75,1\n",
        "cumulative time\n1224.75\n24.5\n21.5\n1.5\n",
        'note,gap\n"two\nlines",1.5\nx,20\ny,3\nz,1200.25\n',
    ],
)
def test_spellings_of_the_same_failures(read, text):
    data = read(text)
    assert (data.times.tolist(), data.counts) == ([1.5, 21.5, 24.5, 1224.75], None)


@pytest.mark.parametrize(
    "text",
    [
        "failures\n9\n0\n4\n",
        "Week,Defects found,Defects fixed\n23,9,1\n24,0,5\n25,4,7\n",
        "interval,failures\n0,9\n1,0\n2,4\n",
        "T,FC,CFC\n1,9,9\n2,0,9\n3,4,13\n",
        "time,cumulative failures\n0,0\n1,9\n2,9\n3,13\n",
        "hours,bugs\n1,9\n1,0\n1,4\n",
        "date,count\n2024-03-03,4\n2024-03-02,0\n2024-03-01,9\n",
        "date,count\n2024-03-01,4\n2024-03-01,5\n2024-03-02,0\n2024-03-03,4\n",
    ],
)
def test_spellings_of_the_same_counts(read, text):
    data = read(text)
    assert (data.times.tolist(), data.counts.tolist()) == ([1, 2, 3], [9, 0, 4])


@given(
    days=st.lists(st.integers(1, 900), min_size=1, max_size=5, unique=True),
    spelling=st.sampled_from(
        [
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y"),
            *("%B %d, %Y", "%d/%b/%y 12:00 AM", "%a, %d %b %Y 02:00:00 +0200", "%Y-%m-%dT00:00Z"),
        ]
    ),
)
def test_spellings_of_dates(read, days, spelling):
    start = date(2023, 12, 25)
    cells = [(start + timedelta(day)).strftime(spelling) for day in [0, *days]]
    assert read("\n".join(["Created", *cells])).times.tolist() == sorted(days)


def test_dates_with_a_start_an_end_and_a_unit(read):
    text = "Key,Date,Time,Resolved\nA-2,45293,18:00,\nA-1,45292,06:00,45300\n"
    text = text.replace("45293", "2 Jan 2024").replace("45292", "1 Jan 2024")
    data = read(text, start="2024-01-01", end="2024-01-03", unit="h")
    assert (data.times.tolist(), data.end, data.unit) == ([6, 42], 48, "hours")


def test_spreadsheet_serial_numbers_are_dates(read):
    assert read("date\n45293\n45294.5\n", start="2024-01-01").times.tolist() == [1, 2.5]


def test_dates_that_mostly_share_a_day_are_counts(read):
    data = read("date\n" + "2024-03-01\n" * 3 + "2024-03-02\n" * 2 + "2024-03-06\n", unit="weeks")
    assert data.times * 7 == pytest.approx([1, 2, 5, 6])
    assert data.counts.tolist() == [3, 2, 0, 1]


def test_a_unit_in_the_heading_is_converted(read):
    data = read("gap (min)\n30\n90\n", unit="hours", failure_free=1)
    assert (data.times.tolist(), data.end) == ([0.5, 2], 3)


@pytest.mark.parametrize("cells", [("0.25", "0.5"), ("25%", "50%"), ("25", "50")])
def test_coverage_as_a_share_or_a_percentage(read, cells):
    data = read("week,failures,coverage\n1,5,{}\n2,3,{}\n".format(*cells), failure_free=1)
    assert data.coverage.tolist() == [0.25, 0.5, 0.5]


@pytest.mark.parametrize(
    ("text", "option", "settled", "times"),
    [
        ("date\n01/02/2024\n01/03/2024\n", "--day-first", {"day_first": True}, [29]),
        ("date\n01/02/2024\n01/03/2024\n", "--month-first", {"day_first": False}, [1]),
        ("time\n1\n2\n4\n", "--kind", {"kind": "gaps"}, [1, 3, 7]),
        ("1\n2\n4\n", "--kind", {"kind": "times"}, [1, 2, 4]),
        ("failure time\n5\n2\n4\n", "--kind times", {"kind": "times"}, [2, 4, 5]),
        ("gap\n1,200\n3\n", "--decimal", {"decimal": "."}, [1200, 1203]),
        ("gap\n1.200\n3\n", "--decimal", {"decimal": ","}, [1200, 1203]),
        ("1,5\n2,5\n", "--decimal", {"decimal": ",", "kind": "gaps"}, [1.5, 4]),
        ("a,b\n1,5\n2,3\n", "--column", {"column": "B", "kind": "gaps"}, [5, 8]),
        ("gap a,gap b\n1,5\n2,3\n", "--column", {"column": "1"}, [1, 3]),
        ("gap\n1\n2\n1\n2\n1\n7\n", "--kind gaps", {"kind": "gaps"}, [1, 3, 4, 6, 7, 14]),
        ("bugs\n3\n5\n8\n9\n9\n9\n", "cumulative", {"kind": "counts"}, [1, 2, 3, 4, 5, 6]),
        ("elapsed\n901\n902\n903\n904\n905\n", "--start", {"start": "900"}, [1, 2, 3, 4, 5]),
    ],
)
def test_doubt_names_the_option_that_settles_it(read, text, option, settled, times):
    with pytest.raises(CbreError, match=option):
        read(text)
    assert read(text, **settled).times.tolist() == times


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gap\n1\n\n-2\n", "line 4, column 'gap': '-2' is negative"),
        ("gap\nsoon\n2\n", "line 2, column 'gap': 'soon' is not a number"),
        ("1\nn/a\n2\n", "line 2, column 1: 'n/a' is not a number"),
        ("gap\n1\nnan\n", "line 3.*not a number"),
        ("gap\n1\n1e999\n", "line 3.*outside the limits"),
        ("id,gap\n1,2\n2,\n", "line 3.*an empty cell"),
        ("id,gap\n1,2\n2,3,5\n", "line 3: has more cells"),
        ('gap,note\n1,"a\n2,b\n', "line 2: has a quote that is never closed"),
        ("failures\n3\n1.5\n", "line 3.*not a whole number"),
        ("total failures\n3\n2\n", "line 3.*below the total"),
        ("date\n2024-01-01\n2024-02-30\n", "line 3.*not a date"),
        ("date\n13/01/2024\n01/14/2024\n", "line 3.*no date with the day first"),
        ("key,title,created\nA,Date picker,unknown\nB,x,2024-01-01\n", "line 2.*not a date"),
        ("week,failures,coverage\n1,2,120\n", "line 2.*above 100%"),
        ("PK\x03\x04", "save a workbook as CSV"),
        (" \n", "is empty"),
    ],
)
def test_bad_files_are_refused_with_their_place(read, text, message):
    with pytest.raises(CbreError, match=f"failures.csv.*{message}"):
        read(text)
