"""CPU time of the growth models, how often their intervals hold, and how often they warn.

python benchmarks/growth.py speed [SYS1.csv]
python benchmarks/growth.py coverage [--samples 100] [--failures 50]
python benchmarks/growth.py warnings [--samples 100] [--failures 50]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from synthetic.growth import MODELS, as_counts, simulate

from pytest_cbre.analysis.growth.answer import analyse_growth
from pytest_cbre.analysis.growth.result import CONSTANT_RATE, GROWTH, RECENT_GROWTH, GrowthOptions
from pytest_cbre.inputs.failure_data.reader import read_failure_data
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.reports.growth import words

ROOT = Path(__file__).resolve().parents[1]


def command_seconds(path):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "pytest_cbre", "growth", str(path), "--json"]
    start = os.times()
    subprocess.run(command, check=True, capture_output=True, env=environment)
    end = os.times()
    return end.children_user + end.children_system - start.children_user - start.children_system


def speed(sys1):
    met = True
    if sys1.exists():
        start = time.process_time()
        analyse_growth(read_failure_data(sys1), GrowthOptions())
        print(f"sys1, all models and intervals: {time.process_time() - start:.2f} s")
        seconds = min(command_seconds(sys1) for _ in range(3))
        print(f"sys1, the whole command: {seconds:.2f} s (target: 2 s)")
        met = seconds <= 2
    else:
        print(f"sys1: skipped, as {sys1} is absent")
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (1_000, 10_000, 100_000):
            path = Path(folder, "gaps.csv")
            gaps = simulate("goel-okumoto", size, np.random.default_rng(0)).data.gaps
            np.savetxt(path, gaps, header="gap", comments="")
            start = time.process_time()
            analyse_growth(read_failure_data(path), GrowthOptions())
            costs.append(time.process_time() - start)
            print(f"{size:,} failures, read and analysed: {costs[-1]:.2f} s")
    print("The target for 100,000 failures is 8 s.")
    print(f"Ten times the failures cost {costs[-1] / costs[-2]:.1f} times as much (target: 15)")
    return 0 if met and costs[-1] <= 8 and costs[-1] <= 15 * costs[-2] else 1


def coverage(samples, failures):
    options, random = GrowthOptions(confidence=0.9), np.random.default_rng(0)
    print("Share of 90% intervals that hold the truth, of the samples in which they are printed")
    print(f"{'':30}{'true model':>22}{'answer':>22}")
    print(f"{'Simulated from':30}" + f"{'faults':>11}{'intensity':>11}" * 2 + "  no growth")
    all_held, all_given = Counter(), Counter()
    for name in MODELS:
        held, given, steady = Counter(), Counter(), 0
        for _ in range(samples):
            sample = simulate(name, failures, random)
            growth = analyse_growth(sample.data, options)
            own = growth.models[name].forecast if name in growth.models else None
            answer = None if growth.basis == CONSTANT_RATE else growth.answer
            steady += answer is None
            for place, forecast in enumerate((own, answer)):
                for figure in ("faults_left", "intensity"):
                    if estimate := getattr(forecast, figure, None):
                        given[place, figure] += 1
                        truth = getattr(sample, figure)
                        held[place, figure] += estimate.low <= truth <= estimate.high
        shares = (f"{held[key] / given[key]:11.0%}" for key in sorted(given))
        print(f"{name:30}{''.join(shares)}{steady / samples:11.0%}", flush=True)
        all_held.update(held)
        all_given.update(given)
    print(f"{'All':30}" + "".join(f"{all_held[k] / all_given[k]:11.0%}" for k in sorted(all_given)))
    flat = (FailureData.from_gaps(random.exponential(size=failures)) for _ in range(4 * samples))
    verdicts = Counter(analyse_growth(data, options).trend.verdict for data in flat)
    claims = verdicts[GROWTH] + verdicts[RECENT_GROWTH]
    print(f"Growth claimed for a constant rate: {claims / (4 * samples):.0%} (nominal: 10%)")
    return 0


def with_relapse(data, random):
    """In the last tenth of the time, a quarter as many failures again."""
    more = data.end * random.uniform(0.9, 1, data.failures // 4)
    return FailureData(np.sort(np.append(data.times, more)), data.end)


def warnings(samples, failures):
    random = np.random.default_rng(1)
    print("Share of records with a warning; and with a u-plot beyond its limit")
    print(f"{'Simulated from':30}{'times':>9}{'counts':>9}{'relapse':>9}{'u-plot':>9}")
    all_found = np.zeros(4)
    for name in MODELS:
        found = np.zeros(4)
        for _ in range(samples):
            data = simulate(name, failures, random).data
            records = (data, as_counts(data, 20), with_relapse(data, random))
            answers = [analyse_growth(record, GrowthOptions()) for record in records]
            plot = answers[0].check.u_plot
            beyond = bool(plot and plot.distance > plot.limit)
            found += [*(bool(words.warnings(answer)) for answer in answers), beyond]
        print(f"{name:30}" + "".join(f"{n / samples:9.0%}" for n in found), flush=True)
        all_found += found
    print(f"{'All':30}" + "".join(f"{n / samples / len(MODELS):9.0%}" for n in all_found))
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "job", nargs="?", choices=["speed", "coverage", "warnings"], default="speed"
    )
    default = ROOT.parent / "shared" / "failure-data" / "sys1.csv"
    parser.add_argument("sys1", nargs="?", type=Path, default=default)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--failures", type=int, default=50)
    given = parser.parse_args()
    if given.job == "speed":
        sys.exit(speed(given.sys1))
    simulation = {"coverage": coverage, "warnings": warnings}[given.job]
    sys.exit(simulation(given.samples, given.failures))
