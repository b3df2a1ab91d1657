import codecs
import doctest
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markov_examples import FOUR_PATHS, PAPER, chain_of

import pytest_cbre
from pytest_cbre import CbreError, Model
from pytest_cbre.analysis.design import model as model_module
from pytest_cbre.inputs.tables import tomllib

CHAIN = 'start = "a"\n[components.b]\nreliability = 0.9\n[components.a]\nreliability = 0.9\n'
LINKED = CHAIN + "next.b = 0.5\n"
PATHS = "components.a.reliability = 0.9\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "components: is missing"),
        ("start = ", "is not valid TOML"),
        (PATHS, "give either start, for a chain, or paths"),
        ("paths = []\n" + LINKED, "not both"),
        ("strat = 1\n" + LINKED, "strat: unknown key; did you mean 'start'?"),
        ("doi = 0.5\n" + LINKED, "doi: must be a number of at least 1"),
        (LINKED + "next.a = 0.6", "components.a.next: the probabilities sum to 1.1"),
        (LINKED + "next.a = -0.1", "components.a.next.a: must be between 0 and 1"),
        (LINKED + "next.a = nan", "components.a.next.a: must be a number"),
        (LINKED + "next.bb = 0.1", "a.next.bb: there is no component 'bb'; did you mean 'b'?"),
        (CHAIN + 'next = "b"', "components.a.next: must be a table"),
        (LINKED + "variance = 0.1", "a.variance: 0.1 is impossible for a mean of 0.9"),
        (CHAIN + "next.b = { p = 1, variance = 0.01 }", "next.b.variance: 0.01 is impossible"),
        (CHAIN + "next.b = { variance = 0.01 }", "next.b.p: is missing"),
        (
            CHAIN + "next.b = { p = 0.3, variance = 0.01 }\nnext.a = { p = 0.3, variance = 0.02 }",
            "next.a.variance: 0.02 disagrees with the rest of its row",
        ),
        (CHAIN, "components.b: is unreachable"),
        (CHAIN + "next.b = 0", "components.b: is unreachable"),
        (LINKED + "[components.c]", "components.c.reliability: is missing"),
        (LINKED + "[components.x.y]\nreliability = 1", "components.x.y: unknown key; a name with"),
        (LINKED.replace("0.9\n[", "0.9\nnext.b = 1\n["), "b.next: the loop through b has no way"),
        (LINKED.replace("0.9\n[", "0.9\nnext.b = 0.99999999999\n["), "b: a run from here makes"),
        (LINKED.replace('"a"', '"z"'), "start: there is no component 'z'"),
        (LINKED.replace('"a"', "{ a = 0.5, b = 0.4 }"), "start: the probabilities sum to 0.9"),
        (LINKED.replace('"a"', "1"), "start: must be a name or a table"),
        (LINKED + '[interfaces]\n"a b" = 1', 'interfaces."a b": must be written'),
        (LINKED + '[interfaces]\n"a -> c" = 1', "there is no component 'c'"),
        (LINKED + '[interfaces]\n"b -> a" = 1', "never goes from 'b' to 'a'"),
        (LINKED + '[interfaces]\n"a -> b" = 1\n"a->b" = 1', "is given twice"),
        (LINKED + "time = 5", "a.time: must be a time with its unit"),
        (LINKED + 'time = "5 m"', "a.time: its unit cannot be 'm'"),
        (LINKED + 'intensity = { rate = 1, unit = "s" }', "components.a.time: is missing"),
        (PATHS + 'paths = [["a"]]', "paths: must be a list like"),
        (PATHS + "paths = [{ trace = [] }]", "paths[1].trace: must be a list of component"),
        (PATHS + 'paths = [{ trace = ["a"] }, { trace = ["q"] }]', "paths[2].trace: there is no"),
        (PATHS + 'paths = [{ trace = ["a"], weight = 0 }]', "needs a path with a weight"),
        (PATHS + 'components.a.next.a = 0.5\npaths = [{ trace = ["a"] }]', "belongs to a chain"),
        (PATHS + 'components.b.reliability = 1\npaths = [{ trace = ["a"] }]', "b: is unreachable"),
    ],
)
def test_a_bad_model_is_refused_with_its_place(tmp_path, text, message):
    path = tmp_path / "model.toml"
    path.write_text(text)
    with pytest.raises(CbreError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        Model.load(path)


def test_the_misprinted_variance_is_singled_out():
    row = {2: (0.3, 0.041874), 3: (0.3, 0.0041874), 4: (0.1, 0.017946)}
    with pytest.raises(CbreError, match=r"next\.c3\.variance: 0.0041874 disagrees.*0\.04187"):
        Model(chain_of((1, 0, row), *[(1, 0, {})] * 3))


def test_variances_may_differ_by_rounding():
    model = Model(chain_of((1, 0, {2: (0.6, 0.038), 3: (0.2, 0.025)}), (0, 0, {}), (1, 0, {})))
    assert model.analyse().markov.first_order.variance == pytest.approx(0.038, rel=0.01)


def test_the_closed_loop_is_named_and_not_the_way_into_it():
    rows = (1, 0, {2: 1}), (1, 0, {3: 1}), (1, 0, {2: 0.1, 3: 0.2, 4: 0.7}), (1, 0, {2: 1})
    with pytest.raises(CbreError, match="the loop through c2, c3, c4 has no way out"):
        Model(chain_of(*rows))


def test_too_many_components():
    with pytest.raises(CbreError, match="has 5,001, and the limit is 5,000"):
        Model(chain_of(*[(1, 0, {})] * 5001))


def test_a_start_may_be_a_distribution():
    model = Model(chain_of((0.9, 0, {}), (0.5, 0, {}), start={"c1": 0.25, "c2": "75%"}))
    assert model.analyse().cbre.reliability == pytest.approx(0.6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "model.toml"
    path.write_bytes(codecs.encode(LINKED.replace("\n", "\r\n"), encoding))
    assert Model.load(path) == Model(tomllib.loads(LINKED))


@given(st.lists(st.text(min_size=1).filter(str.strip), min_size=2, max_size=2, unique=True))
def test_any_names_read_back(names):
    first, second = names
    description = {
        "doi": float("inf"),
        "start": first,
        "components": {
            first: {"reliability": 1e-7, "next": {second: {"p": 0.1, "variance": 1e-3}}},
            second: {"reliability": 1},
        },
        "interfaces": {f"{first} -> {second}": 0.5},
    }
    assert tomllib.loads(Model(description).to_toml()) == description


@pytest.mark.parametrize("description", [FOUR_PATHS, PAPER["cheung-10"]])
def test_the_examples_read_back(description):
    assert tomllib.loads(Model(description).to_toml()) == description


def test_python_values_are_copied_into_plain_ones():
    component = {"reliability": np.float32(0.5)}
    model = Model({"paths": ({"trace": np.array(["a", "a"])},), "components": {"a": component}})
    component["reliability"] = 2
    assert Model(tomllib.loads(model.to_toml())).analyse().cbre.reliability == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Model("model.toml"), "Model.load reads a file"),
        (lambda: Model({"components": {1: {}}}), "must be strings"),
        (lambda: Model(chain_of((None, 0, {}))), "the model: components.c1.reliability: must be"),
        (lambda: Model(FOUR_PATHS).analyse(doi=0), "doi: must be"),
        (lambda: Model(FOUR_PATHS).analyse(confidence=95), "confidence: must be"),
        (lambda: Model(FOUR_PATHS).analyse(what_if={"c1": 2}), "what-if.c1: must be"),
    ],
)
def test_python_gets_the_same_checks(call, message):
    with pytest.raises(CbreError, match=message):
        call()


def test_the_docstring_example():
    assert doctest.testmod(model_module) == (0, 3)


@pytest.mark.parametrize("name", pytest_cbre.__all__)
def test_public_names_load(name):
    assert getattr(pytest_cbre, name).__name__ == name
    assert name in dir(pytest_cbre)
    assert not hasattr(pytest_cbre, name + "s")
