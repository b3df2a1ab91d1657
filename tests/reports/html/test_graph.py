from itertools import combinations, pairwise

from hypothesis import given
from hypothesis import strategies as st

from pytest_cbre.reports.html.graph import Node, build_graph
from pytest_cbre.reports.html.graph_layout import Edge
from pytest_cbre.reports.html.names import common_package, shortened


def drawings(size, pairs, weak=None):
    nodes = [Node(str(each), 1 / (1 + each), 1 - (each == weak), "", "") for each in range(size)]
    edges = [Edge(str(source), str(target), 1 + source) for source, target in pairs]
    return build_graph(nodes, edges, {"0": 1}, "", []).drawings


@given(st.integers(2, 25), st.data())
def test_any_graph_is_drawn_whole_without_overlap(size, data):
    ends = st.integers(0, size - 1)
    pairs = data.draw(st.sets(st.tuples(ends, ends), max_size=60))
    for drawing in drawings(size, sorted(pairs)):
        numbers = [int(circle.node.name) for circle in drawing.circles]
        assert sorted(numbers) == list(range(size))
        assert {(numbers[each.source], numbers[each.target]) for each in drawing.arrows} == pairs
        for circle in drawing.circles:
            assert circle.radius <= circle.x <= drawing.width - circle.radius
            assert circle.radius <= circle.y <= drawing.height - circle.radius
        for one, other in combinations(drawing.circles, 2):
            assert abs(complex(one.x - other.x, one.y - other.y)) > one.radius + other.radius


def test_callers_stand_above_what_they_call():
    pairs = [(0, 1), (0, 2), (0, 3), (1, 3), (2, 4)]
    height = {int(each.node.name): each.y for each in drawings(5, pairs)[0].circles}
    assert all(height[caller] < height[callee] for caller, callee in pairs)


def test_a_long_chain_winds_to_fit():
    assert drawings(100, list(pairwise(range(100))))[0].height < 1300


def test_of_5000_the_weakest_and_busiest_are_drawn_and_it_says_so():
    pairs = sorted({(each // step, each) for each in range(1, 5000) for step in (2, 3, 50)})
    for drawing, most in zip(drawings(5000, pairs, weak=4321), (120, 30), strict=True):
        names = {circle.node.name for circle in drawing.circles}
        assert len(names) == most
        assert {"0", "4321"} <= names
        assert drawing.omissions[0] == f"Drawn are the {most} weakest or most used of 5,000."


def test_names_are_cut_at_the_start():
    assert shortened("shop.pricing", 90) == "shop.pricing"
    assert shortened("shop.pricing", 57) == "…pricing"
    assert shortened("部品部品部品", 48) == "部…部品"
    assert common_package(["shop", "shop.a.b"]) == "shop"
    assert common_package(["shop.a", "shopping.a"]) == ""


def test_a_long_name_loses_its_packages_and_then_its_middle():
    assert shortened("company.platform.orders", 70) == "…m.orders"
    assert shortened("company.orders_service_adapter_v2", 100) == "orders…pter_v2"
