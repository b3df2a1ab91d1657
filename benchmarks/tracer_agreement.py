"""Do all tracers give the same trace, and the same functions, for each test of the real suites?

Usage: python benchmarks/tracer_agreement.py

The Python tracer runs twice. A test on which it differs from itself is not deterministic, and a
trace that is flagged as partial makes no claim. Any other difference makes the exit code 1.
"""

import pickle
import sys
import tempfile
from pathlib import Path

from real_suites import RELEASES, available_tracers, copy_suite


def traces(suite, tracer):
    file = Path(suite.folder, "traces.pickle")
    suite.pytest("-p", "tracing_alone", f"--tracer={tracer}", f"--traces-to={file}")
    return pickle.loads(file.read_bytes())


def main():
    print("| Suite | Tests | Visits | Tracer | Same | Not deterministic | Partial | Different |")
    print("|---|--:|--:|---|--:|--:|--:|--:|")
    remarks, agreed = [], True
    with tempfile.TemporaryDirectory() as scratch:
        for package in RELEASES:
            suite = copy_suite(package, scratch)
            reference, again = traces(suite, "python"), traces(suite, "python")
            visits = sum(sum(trace.visits().values()) for trace, _ in reference.values())
            for tracer in available_tracers()[1:]:
                verdicts = {"same": [], "not deterministic": [], "partial": [], "different": []}
                other = traces(suite, tracer)
                for test, (trace, partial) in reference.items():
                    if partial or other[test][1]:
                        verdict = "partial"
                    elif again[test][0] != trace:
                        verdict = "not deterministic"
                    else:
                        verdict = "same" if other[test][0] == trace else "different"
                    verdicts[verdict].append(test)
                    if verdict != "same":
                        remarks.append(f"{package}, {tracer}, {verdict}: {test}")
                agreed &= not verdicts["different"]
                counts = " | ".join(str(len(tests)) for tests in verdicts.values())
                print(f"| {package} | {len(reference)} | {visits:,} | {tracer} | {counts} |")
    print("", *remarks, sep="\n")
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
