"""How long the suspects of a very large suite take: python benchmarks/suspects_at_scale.py"""

import resource
import time

import numpy as np
from synthetic.runs import run_of, trace_of

from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.analysis.run.suspects.ranking import rank_suspects
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, FunctionInfo

TESTS, FUNCTIONS, ENTERED, FAILING = 100_000, 20_000, 200, 0.01


def main():
    random, trace = np.random.default_rng(0), trace_of("a")
    run = run_of([])
    run.functions = [FunctionInfo(f"a:f{n}", 0, "a.py", n, 10) for n in range(FUNCTIONS)]
    entered = [np.unique(random.integers(0, FUNCTIONS, ENTERED, "<i4")) for _ in range(TESTS)]
    traces = [trace._replace(functions=numbers.tobytes()) for numbers in entered]
    print("| Faults | Failed | CPU seconds | Found among the first as many |\n|--:|--:|--:|--:|")
    for faults in (1, 10, 40):
        # The faulty functions are the first, and together fail that share of the tests.
        rate = FAILING * FUNCTIONS / ENTERED / faults
        by_outcome = {records.PASSED: [], records.FAILED: []}
        for number, (numbers, trace) in enumerate(zip(entered, traces, strict=True)):
            failed = numbers[0] < faults and random.random() < rate
            outcome = records.FAILED if failed else records.PASSED
            by_outcome[outcome].append(
                Entry(Demand(records.TEST, str(number), outcome, trace), run)
            )
        failing, passing = by_outcome[records.FAILED], by_outcome[records.PASSED]
        start = time.process_time()
        suspects = rank_suspects(failing, passing, run, records.FAILED)
        seconds = time.process_time() - start
        found = sum(suspect.line < faults for suspect in suspects.functions[:faults])
        print(f"| {faults} | {len(failing):,} | {seconds:.1f} | {found} |")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
