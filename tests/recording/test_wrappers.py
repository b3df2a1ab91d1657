"""A function that makes demands is called, fails and is inspected as it was before."""

import asyncio
import inspect
from itertools import product

import pytest

from pytest_cbre.recording.wrappers import as_demand

KINDS = [("def", "return"), ("async def", "return"), ("def", "yield"), ("async def", "yield")]
PARAMETERS = ["", "a, b=2", "a, /, b, *, c=3", "a, /, **options", "*rest, c", "wrapper, make=[]"]
CALLS = list(product([(), (1,), (1, 2), (1, 2, 3)], [{}, {"a": 4}, {"c": 5}]))


def outcome(function, arguments, keywords):
    try:
        result = function(*arguments, **keywords)
    except TypeError as error:
        return str(error)
    if inspect.isgenerator(result):
        return result.__qualname__, list(result)

    async def finish():
        return await result if inspect.iscoroutine(result) else [item async for item in result]

    return result if isinstance(result, dict) else (result.__qualname__, asyncio.run(finish()))


@pytest.mark.parametrize(("kind", "parameters"), list(product(KINDS, PARAMETERS)))
def test_calls_go_through_or_are_refused_alike(kind, parameters):
    namespace = {}
    exec(f"{kind[0]} f({parameters}) -> 'int':\n  'Words.'\n  {kind[1]} dict(locals())", namespace)
    function = namespace["f"]
    wrapper = as_demand(function, lambda: None, "f")
    for call in CALLS:
        assert outcome(wrapper, *call) == outcome(function, *call)
    for look in (inspect.getfullargspec, inspect.signature, inspect.getdoc):
        assert look(wrapper) == look(function)
    assert wrapper.__globals__ is namespace
