"""Random programs whose trace is known from the way that they are built."""

from collections import Counter
from itertools import count

from hypothesis import given
from hypothesis import strategies as st
from tracing.tracer_kit import every_tracer, order, steps, traced

OUTSIDE = "-"
owners = st.sampled_from("abc" + OUTSIDE)

# A program is a list of actions: (kind, owner, what it does first, what it does later, the owner
# of the function that makes it go on).
KINDS = ["call", "callback", "comprehension", "raise", "exhaust", "close", "throw", "await"]
programs = st.recursive(
    st.just([]),
    lambda inner: st.lists(
        st.tuples(st.sampled_from(KINDS), owners, inner, inner, owners), min_size=1, max_size=3
    ),
    max_leaves=12,
)

PRELUDE = """
class Pause:
    def __await__(self):
        yield
"""
TEMPLATES = {
    "call": "def {f}():\n {first}\n {later}\ndef {run}():\n {f}()",
    "callback": "def {f}(x):\n {first}\n {later}\ndef {run}():\n sorted([0], key={f})",
    "comprehension": "def {f}():\n {first}\n {later}\ndef {run}():\n [{f}() for _ in [0]]",
    "raise": """
def {f}():
 {first}
 try: raise KeyError
 finally: {later}
def {run}():
 try: {f}()
 except KeyError: pass""",
    "await": """
async def {f}():
 {first}
 await Pause()
 {later}
async def outer{run}():
 await {f}()
def {other}(g):
 try: g.send(None)
 except StopIteration: pass
def {run}():
 g = outer{run}()
 g.send(None)
 {other}(g)""",
}
GENERATOR = """
def {f}():
 {first}
 try: yield
 finally: {later}
def {other}(g):
 try: GO_ON
 except (KeyError, StopIteration): pass
def {run}():
 g = {f}()
 next(g)
 {other}(g)"""
for kind, go_on in [("exhaust", "next(g)"), ("close", "g.close()"), ("throw", "g.throw(KeyError)")]:
    TEMPLATES[kind] = GENERATOR.replace("GO_ON", go_on)


def write(program, definitions, numbers):
    """A line of Python that carries out the program."""
    calls = ["pass"]
    for kind, owner, first, later, other in program:
        number = next(numbers)
        parts = {
            "f": f"{owner}_{number}".replace(OUTSIDE, "no"),
            "other": f"{other}_other{number}".replace(OUTSIDE, "no"),
            "run": f"run{number}",
            "first": write(first, definitions, numbers),
            "later": write(later, definitions, numbers),
        }
        definitions.append(TEMPLATES[kind].format(**parts))
        calls.append(f"run{number}()")
    return "; ".join(calls)


def expected_visits(program, inside):
    """(caller, component) for each visit, by the definition alone."""

    def nearest(*stack):
        return next((owner for owner in reversed(stack) if owner != OUTSIDE), OUTSIDE)

    for kind, owner, first, later, other in program:
        if owner not in (OUTSIDE, inside):
            yield inside, owner
        yield from expected_visits(first, nearest(inside, owner))
        if kind in ("exhaust", "close", "throw", "await"):
            if other not in (OUTSIDE, inside):
                yield inside, other
            yield from expected_visits(later, nearest(inside, other, owner))
        else:
            yield from expected_visits(later, nearest(inside, owner))


@every_tracer
@given(program=programs, timing=st.booleans(), by_context=st.booleans())
def test_the_trace_is_the_one_that_the_program_was_built_to_have(name, program, timing, by_context):
    definitions, namespace = [PRELUDE], {}
    main = write(program, definitions, count())
    exec("\n".join([*definitions, f"def main(): {main}"]), namespace)
    visits = list(expected_visits(program, OUTSIDE))
    sequence = "".join(component for _, component in visits)

    # Every function of the program runs, and those that are outside the components are not noted.
    functions = ["a_never_called", *(key for key in namespace if key[1:2] == "_" and key[0] != "_")]

    options = {"timing": timing, "by_context": by_context, "functions": [*functions, "main"]}
    buffer = traced(name, namespace["main"], **options)

    assert order(buffer) == sequence
    assert steps(buffer) == Counter(
        previous + "".join(visit)
        for previous, visit in zip(OUTSIDE + sequence, visits, strict=False)
    )
    assert buffer.visit_count == len(visits)
    assert buffer.trace().entered() == tuple(range(1, len(functions)))
    assert not buffer.partial
