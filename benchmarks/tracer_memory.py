"""Do the tracers leak? Ten million calls on each, with the memory in use before and after.

Usage: python benchmarks/tracer_memory.py [CALLS]

The exit code is 1 if memory grew, or a reference count did.
"""

import gc
import resource
import sys
from contextlib import suppress

from real_suites import available_tracers

from pytest_cbre.tracing.tracers.classify import Numbering
from pytest_cbre.tracing.tracers.factory import create_tracer

CALLS_A_DEMAND = 100
SLACK_BLOCKS = 200  # the interpreter's own caches; a leak would be one block a demand or more
SLACK_KILOBYTES = 2000


def first(then):
    then()


def second():
    pass


def generator():
    yield


def failing():
    raise KeyError


WATCHED = [first.__code__, second.__code__, generator.__code__, failing.__code__, globals()]
COMPONENTS = {"first": 0, "second": 1, "generator": 2, "failing": 2, "<lambda>": 1}


def demand():
    """A hundred calls into components, one of them in code that is new each time."""
    for _ in range(47):
        first(second)
    list(generator())
    with suppress(KeyError):
        first(failing)
    first(eval("lambda: 0"))


def usage():
    gc.collect()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    kilobytes = peak // 1024 if sys.platform == "darwin" else peak
    return sys.getallocatedblocks(), kilobytes, sum(map(sys.getrefcount, WATCHED))


def growth(name, calls, **options):
    def number(code, namespace=None):
        return COMPONENTS.get(code.co_name, -1)

    numbering = Numbering(number, 3, number, 3)
    tracer = create_tracer(name, numbering, **options)

    def run(demands):
        for number in range(demands):
            buffer = tracer.new_buffer(shared=number % 10 == 0)
            tracer.record_into(buffer)
            demand()
            tracer.record_into(None)
            assert sum(buffer.trace().visits().values()) == CALLS_A_DEMAND - 1

    tracer.start()
    run(100)
    before = usage()
    run(calls // CALLS_A_DEMAND)
    after = usage()
    tracer.stop()
    return [late - early for early, late in zip(before, after, strict=True)]


def main():
    calls = int(sys.argv[1]) if sys.argv[1:] else 10_000_000
    print(f"Growth over {calls:,} calls:\n")
    print("| Tracer | Options | Blocks | Peak kB | References |\n|---|---|--:|--:|--:|")
    flat = True
    for name in reversed(available_tracers()):
        for options in ({}, {"timing": True, "by_context": True}):
            blocks, kilobytes, references = growth(name, calls, **options)
            print(f"| {name} | {', '.join(options)} | {blocks} | {kilobytes} | {references} |")
            flat &= blocks <= SLACK_BLOCKS and kilobytes <= SLACK_KILOBYTES and references <= 0
    return 0 if flat else 1


if __name__ == "__main__":
    sys.exit(main())
