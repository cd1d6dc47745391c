"""The three areal samplers on the five reference cases: one chain of 1,000 + 4,000 iterations.

`reference_cases` describes the measure. Target: on each case, `direct` has at least a quarter of
the median of `auto`. Run `python benchmarks/direct_against_auto.py`; it exits 1 if that is missed.
"""

import sys

import numpy as np
from reference_cases import ANSWERS, HEADER, load_case, noisewise_sampler, report

LENGTHS = {"chains": 1, "warmup": 1000, "draws": 4000}
SEEDS, LEAST_SHARE = range(1, 6), 0.25


def median_rate(case: str, sampler: str) -> float:
    run = noisewise_sampler(load_case(case), sampler=sampler, **LENGTHS)
    return float(np.median(report(case, sampler, [*map(run, SEEDS)])))


def main() -> int:
    print(f"Medians of {len(SEEDS)} runs.\n\n{HEADER}")
    shares = {}
    for case in ANSWERS:
        auto, direct, gibbs = (median_rate(case, name) for name in ("auto", "direct", "gibbs"))
        shares[case] = direct / auto, gibbs / auto
    print("\n| Case | direct over auto | gibbs over auto |\n|---|---:|---:|")
    for case, (direct, gibbs) in shares.items():
        print(f"| {case} | {direct:.2f} | {gibbs:.2g} |")
    met = all(direct >= LEAST_SHARE for direct, _ in shares.values())
    print(f"\nThe target is {'met' if met else 'missed'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
