"""How often each kind of bound holds on simulated systems: python benchmarks/bounds.py [TRIALS]"""

import sys

from synthetic.bounds import SCENARIOS, share_that_holds

CONFIDENCES = (0.8, 0.95, 0.99)


def main():
    trials = int(sys.argv[1]) if sys.argv[1:] else 2000
    print(f"| Bound | {' | '.join(f'At {each:.0%}' for each in CONFIDENCES)} |")
    print("|---|" + "--:|" * len(CONFIDENCES))
    for scenario in SCENARIOS:
        shares = (f"{share_that_holds(scenario, each, trials):.1%}" for each in CONFIDENCES)
        print(f"| {scenario.__name__.replace('_', ' ')} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
