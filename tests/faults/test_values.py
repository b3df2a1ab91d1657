import copy
import dataclasses
import enum
import io
import re
from datetime import date, datetime, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_cbre.faults.watching.values import ValueReader


def digest(value, *, private=False):
    return ValueReader(private=private, object_depth=3, most_parts=1000).digest(value)


class Thing:
    def __init__(self, **attributes):
        self.__dict__.update(attributes)


@dataclasses.dataclass(slots=True)
class Point:
    x: int


Colour = enum.Enum("Colour", "RED BLUE")
plain_values = st.recursive(
    st.none() | st.integers() | st.text("ab0", max_size=3) | st.binary(max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.integers(0, 3), inner),
    max_leaves=6,
)


@given(plain_values, plain_values)
def test_plain_values_have_equal_digests_just_when_they_are_equal(one, other):
    assert digest(one) == digest(copy.deepcopy(one))
    assert (digest(one) == digest(other)) == (one == other)


@pytest.mark.parametrize(
    "make",
    [
        *(Decimal, Fraction, Point, Colour, range, bytearray, ValueError, float),
        lambda n: date(2020, 1, n),
        lambda n: datetime(2020, 1, n, tzinfo=timezone.utc),
        lambda n: Path(str(n)),
        lambda n: Thing(inner=Thing(items={n})),
        lambda n: np.arange(3) * n,
        lambda n: np.float32(n),
        lambda n: io.StringIO(str(n)),
        lambda n: re.search(str(n), "12"),
    ],
)
def test_a_difference_shows_and_an_address_does_not(make):
    first, again = make(1), make(1)
    assert digest(first) == digest(again) != digest(make(2))


def test_what_is_no_part_of_a_result():
    first, second = object(), object()
    assert digest(repr(first)) == digest(repr(second))
    assert digest({1: 1, 2: 2}) == digest({2: 2, 1: 1})
    assert digest(Thing(_hidden=1)) == digest(Thing(_hidden=2))
    assert digest(Thing(_hidden=1), private=True) != digest(Thing(_hidden=2), private=True)


@pytest.mark.parametrize("base", [object, list, dict, str, int, Exception, tzinfo])
def test_none_of_the_users_code_runs(base):
    calls = []

    def spy(*arguments):
        calls.append(arguments)
        raise AssertionError

    names = "__getattribute__ __repr__ __str__ __eq__ __hash__ __iter__ __len__ __bool__ items copy"
    meta = type("Meta", (type,), {"__eq__": spy, "__hash__": spy})
    members = {**dict.fromkeys(names.split(), spy), "__class__": property(spy), "x": property(spy)}
    value = meta("Hostile", (base,), members)()
    held = [value, datetime(2020, 1, 1, tzinfo=value if base is tzinfo else None), slice(value)]
    assert digest(held, private=True) != digest([])
    assert not calls


def test_cycles_and_great_depth_end():
    cycle, deep = [], []
    cycle.append(cycle)
    for _ in range(10_000):
        deep = [deep]
    assert digest(cycle) != digest(deep)


def test_an_argument_is_read_if_it_is_the_result_but_not_if_the_result_only_refers_to_it():
    reader = ValueReader(private=False, object_depth=3, most_parts=1000)
    apps = Thing(path="a"), Thing(path="b")
    assert len({reader.digest(app, [app]) for app in apps}) == 2
    assert len({reader.digest(Thing(app=app)) for app in apps}) == 2
    assert len({reader.digest(Thing(app=app), [app]) for app in apps}) == 1


def made(body):
    namespace = {}
    exec(f"def function(x): return {body}", namespace)
    return namespace["function"]


@pytest.mark.parametrize("body", ["x + {}", "x in {{0, {}}}", "lambda: (x, {})", "x.a{}"])
def test_an_argument_that_is_a_function_is_told_by_its_code(body):
    one, again, other = (digest(made(body.format(n)), private=True) for n in (1, 1, 2))
    assert one == again != other


def test_a_table_of_functions_is_read_again_when_it_changes():
    reader = ValueReader(private=True, object_depth=3, most_parts=1000)
    table = {str(n): made(n) for n in range(10)}
    seen = [reader.digest(table)]
    assert seen == [reader.digest(table)] == [digest(dict(reversed(table.items())), private=True)]
    for key, value in [("3", made("x")), ("3", len), ("new", len), ("4", [1])]:
        table[key] = value
        seen.append(reader.digest(table))
    table["4"].append(2)
    assert len({*seen, reader.digest(table)}) == 6
