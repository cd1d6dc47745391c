"""noisewise beside tuned NumPyro and nutpie, on three of the reference cases.

All run one chain of 1,000 + 1,000 iterations in double precision; our default fit is shown too.
`reference_cases` describes the measure. Targets, on each case: a median of 40 times the better
rival's, and no seed of ours below a third of our median.

Install the `benchmark` extra, then run `python benchmarks/against_nuts.py`. It exits 1 if a target
is missed.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from nuts_rivals import DRAWS, RIVALS, VERSIONS, WARMUP
from reference_cases import HEADER, Run, load_case, noisewise_sampler, report

CASES = ("laplace_medium", "laplace_drowned", "gaussian_sharp")
OUR_SEEDS, THEIR_SEEDS = range(1, 11), range(1, 4)
LEAST_RATIO, LEAST_SHARE = 40, 1 / 3


def rival_runs(case: str, rival: str, folder: Path | None) -> list[Run]:
    path = folder / f"{case}-{rival}.npz" if folder else None
    if path and path.exists():
        with np.load(path) as kept:
            return [*map(Run, kept["draws"], kept["seconds"], kept["divergences"])]
    runs = [*map(RIVALS[rival](load_case(case)), THEIR_SEEDS)]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **{field: [vars(run)[field] for run in runs] for field in vars(runs[0])})
    return runs


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare noisewise with NumPyro and nutpie.")
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="FOLDER",
        help="keep and reuse the rivals' slow runs",
    )
    folder = parser.parse_args().keep

    print(f"{VERSIONS}. Medians of {len(THEIR_SEEDS)} runs of theirs and {len(OUR_SEEDS)} of ours.")
    print(f"\n{HEADER}")
    rows, met = [], True
    for case in CASES:
        best = max(np.median(report(case, name, rival_runs(case, name, folder))) for name in RIVALS)
        model = load_case(case)
        samplers = {
            "noisewise": noisewise_sampler(model, chains=1, warmup=WARMUP, draws=DRAWS),
            "noisewise, defaults": noisewise_sampler(model),
        }
        matched, defaults = (
            report(case, name, [*map(run, OUR_SEEDS)]) for name, run in samplers.items()
        )
        ratio, share = np.median(matched) / best, matched.min() / np.median(matched)
        met &= ratio >= LEAST_RATIO and share >= LEAST_SHARE
        rows.append(f"| {case} | {ratio:,.1f} | {share:.2f} | {np.median(defaults) / best:,.1f} |")

    print("\n| Case | Times the better rival | Worst seed over median | Times, with defaults |")
    print("|---|---:|---:|---:|", *rows, sep="\n")
    print(f"\nAt the same lengths, the targets are {'met' if met else 'missed'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
