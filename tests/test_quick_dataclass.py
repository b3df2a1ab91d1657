"""The quick decorator must give classes that behave as the standard one's do."""

import dataclasses

import pytest

from pytest_cbre import quick_dataclass


def behaviour(dataclass, options):
    @dataclass(**options)
    class Point:
        x: int
        y: tuple = ()
        note: str = dataclasses.field(default="", compare=False, repr=False)

    @dataclass(**options)
    class Labelled(Point):
        def __repr__(self):
            return "its own"

    point = Point(x=1, y=("a",))
    others = [point, Point(x=1, y=("a",), note="n"), Point(x=2), Labelled(x=1, y=("a",)), 1]
    return (
        [point == other for other in others],
        [repr(other) for other in others],
        Point.__hash__ and len(set(others)),
        dataclasses.asdict(dataclasses.replace(point, x=3)),
    )


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("options", [{}, {"eq": False}, {"kw_only": True}, {"slots": True}])
def test_classes_compare_hash_and_print_as_standard_ones_do(frozen, options):
    options = {**options, "frozen": frozen}
    assert behaviour(quick_dataclass.dataclass, options) == behaviour(
        dataclasses.dataclass, options
    )
