"""What does it cost to note the functions that each test enters, beside the components?

Usage: python benchmarks/function_sets.py [TRACER...]

The difference is far below the noise of a clock, so valgrind counts the instructions of sqlparse's
suite, which has the densest calls. That includes numbering the functions, from the facts that an
earlier run kept. The exit code is 1 if function sets add more than 3%.
"""

import re
import sys
import tempfile
from pathlib import Path

from real_suites import available_tracers, copy_suite

LIMIT = 0.03


def instructions(suite, *options):
    """The layout of memory moves a count by a percent or two, so this is the least of three."""
    file = Path(suite.folder, "counts")
    valgrind = ("valgrind", "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={file}")
    plugins = ("-p", "tracing_alone", "-p", "no:cacheprovider")
    counts = []
    for seed in "012":
        suite.pytest(*plugins, *options, under=valgrind, PYTHONHASHSEED=seed)
        counts.append(int(re.search(r"^summary: (\d+)", file.read_text(), re.M)[1]))
    print(*options, counts, file=sys.stderr)
    return min(counts)


def main(tracers):
    print("| Tracer | Components only, millions | With functions | Function sets add |")
    print("|---|--:|--:|--:|")
    worst = 0
    with tempfile.TemporaryDirectory() as scratch:
        suite = copy_suite("sqlparse", scratch)
        suite.pytest("-p", "tracing_alone", "--tracer=auto")  # fills the caches
        for tracer in tracers:
            chosen = f"--tracer={tracer}"
            without = instructions(suite, chosen, "--no-functions")
            whole = instructions(suite, chosen)
            worst = max(worst, added := whole / without - 1)
            print(f"| `{tracer}` | {without / 1e6:,.0f} | {whole / 1e6:,.0f} | {added:.1%} |")
    return worst > LIMIT


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or available_tracers()[::-1]))
