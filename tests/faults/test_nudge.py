"""A nudged value is another of the same type and size, and the original is left alone."""

from copy import deepcopy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pytest_cbre.faults.nudge import nudged

PLAIN = (
    st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.decimals(-(10**9), 10**9, places=2)
    | st.text()
    | st.binary()
    | st.timedeltas().map(lambda span: span / 2)
)


def within(items):
    lists = st.lists(items, min_size=1, max_size=3)
    return lists | lists.map(tuple) | st.dictionaries(st.text(), items, min_size=1, max_size=3)


@given(PLAIN | within(PLAIN) | within(within(PLAIN)))
def test_a_plain_value_gets_another_of_its_type_and_size(value):
    before = deepcopy(value)
    wrong = nudged(value)
    assert wrong != value == before
    assert type(wrong) is type(value)
    assert not isinstance(value, list | tuple | dict) or len(wrong) == len(value)


class Count(int):
    def __add__(self, other):
        raise AssertionError("the user's code ran")


LOOP = []
LOOP.append(LOOP)


@pytest.mark.parametrize("value", [None, object(), [], {}, [object()], Count(1), LOOP, {(): 1}])
def test_any_other_value_stays_the_same_object(value):
    assert nudged(value) is value
