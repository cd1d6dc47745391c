"""The evidence in docs/errata/kazan.md: `python benchmarks/bounded_errata.py PART`.

Each part sets our result beside that of the published procedure, on the same releases.
`--curves FILE` adds how many standard errors the latter lies from the published curves.
"""

import argparse
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.bounded import MomentRelease, sample_moments, sample_records, sample_regression
from noisewise.bounded.distributions import truncated_gamma
from noisewise.bounded.regression_model import are_possible_sums, is_possible_line, record_moments
from noisewise.bounded.summaries import summarise
from noisewise.diagnostics import diagnose
from noisewise.studies.kazan import releases
from noisewise.studies.kazan.comparison import PUBLISHED_REPLICATES, read_curves
from noisewise.studies.kazan.faults import Estimate, chain_without_constant, shortest_window
from noisewise.studies.kazan.simulate import simulate_release
from noisewise.studies.kazan.summary import POINT, summarise_rows

SEED = 1
PUBLISHED_DRAWS = 20_000
Procedure = Callable[[MomentRelease, np.random.Generator, bool], Estimate]


def our_estimate(draws: Floats) -> Estimate:
    found = summarise(draws)
    return found.lower, found.upper, found.mode


def from_moments(estimate: Callable[[Floats], Estimate], **chain: object) -> Procedure:
    def procedure(release: MomentRelease, rng: np.random.Generator, constrained: bool) -> Estimate:
        options = {"constrained": constrained, "cap_variance": True, "chains": 1, **chain}
        return estimate(sample_moments(release, rng, **options).mu)

    return procedure


PAPERS_PROCEDURE = from_moments(shortest_window, sampler="gibbs", warmup=0, draws=PUBLISHED_DRAWS)


def repeat(
    points: Iterable[tuple[float, float, str, int]],
    procedures: Mapping[str, Procedure],
    arguments: argparse.Namespace,
) -> None:
    rows: dict[str, list[tuple]] = {name: [] for name in procedures}
    for eps, mu, method, n in points:
        for replicate in range(arguments.replicates):
            release, rng = simulate_release(SEED, eps, mu, n, replicate)
            for name, procedure in procedures.items():
                estimate = procedure(release, rng, method != "unconstrained")
                rows[name].append((eps, mu, method, n, *estimate))
    key, columns = ["quantity", *POINT], [*POINT, "lower", "upper", "mode"]
    found = {
        name: summarise_rows(pd.DataFrame(each, columns=columns)).set_index(key)
        for name, each in rows.items()
    }
    table = pd.DataFrame({name: each["value"] for name, each in found.items()})
    if arguments.curves:
        curves = read_curves(arguments.curves).astype({"n": int}).drop_duplicates(key)
        published = curves.set_index(key)["published"].reindex(table.index)
        inflation = np.sqrt(1 + arguments.replicates / PUBLISHED_REPLICATES)
        for name, each in found.items():
            table[f"z {name}"] = ((each["value"] - published) / each["mcse"] / inflation).round(1)
    print(table.round(5).to_string())


def chains(arguments: argparse.Namespace) -> None:
    """The study's chains and the paper's, against twenty times as many exact draws."""
    points = [(0.2, mu, "constrained", n) for mu, n in ((0.5, 10), (0.5, 100), (0.1, 1000))]
    points += [(0.2, mu, "unconstrained", n) for mu, n in ((0.5, 32), (0.1, 200), (0.1, 1000))]
    points += [(2.0, 0.1, "constrained", 158)]
    procedures = {
        "long": from_moments(our_estimate, draws=20 * arguments.draws),
        "ours": from_moments(our_estimate, draws=arguments.draws),
        "shortest": from_moments(shortest_window, draws=arguments.draws),
        "paper's": PAPERS_PROCEDURE,
    }
    repeat(points, procedures, arguments)


def differences(arguments: argparse.Namespace) -> None:
    """The points whose RMSE and coverage are furthest from the published curves."""
    points = [(0.2, 0.5, "constrained", 32), (0.2, 0.1, "constrained", 398)]
    ours = from_moments(our_estimate, draws=arguments.draws)
    repeat(points, {"ours": ours, "paper's": PAPERS_PROCEDURE}, arguments)


def records(arguments: argparse.Namespace) -> None:
    """The record-wise sampler with and without the truncated normal's constant."""

    def ours(draws: int) -> Procedure:
        return lambda release, rng, _: our_estimate(
            sample_records(release, rng, chains=1, warmup=draws // 20, draws=draws).mu
        )

    def omitting(release: MomentRelease, rng: np.random.Generator, _: bool) -> Estimate:
        return shortest_window(chain_without_constant(release, rng, PUBLISHED_DRAWS)[0])

    for name, release in ("Figure 10", releases.CENTRAL), ("Figure 11", releases.NEAR_A_BOUND):
        rng = stream(SEED, name)
        means = release.width * chain_without_constant(release, rng, 500_000).mean(axis=1)
        correct = sample_records(release, rng, draws=25_000).parameters.mean(axis=(0, 1))
        print(f"{name}: means of μ and σ {correct.round(3)}, without the constant {means.round(3)}")
    points = [(0.2, mu, "constrained_likelihood", n) for mu in (0.1, 0.5) for n in (10, 50)]
    repeat(points, {"long": ours(8000), "ours": ours(1000), "paper's": omitting}, arguments)


def conjugate_gibbs(
    rng: np.random.Generator, constrained: bool, sigma2_range: tuple[float, float]
) -> Floats:
    """Slopes from Bernstein and Sheldon's alternation of normal sums and conjugate parameters."""
    release, prior = releases.CIRRHOSIS, releases.CIRRHOSIS_PRIOR
    n, released, guess = release.n, np.array(release.sums), np.array([prior.intercept, prior.slope])
    line, sigma2, sums = (
        np.array([0.5, 0.0]),
        0.03,
        n * np.array([1 / 2, 1 / 3, 1 / 2, 1 / 4, 1 / 3]),
    )
    slopes = np.empty(PUBLISHED_DRAWS)
    for i in range(len(slopes)):
        weights = rng.wald(1 / (release.scale * np.abs(released - sums)), release.scale**-2)
        mean, covariance = record_moments(*line, sigma2, np.divide(release.powers, n))
        precision = np.linalg.inv(n * covariance)
        covariance = np.linalg.inv(precision + np.diag(weights))
        centre = covariance @ (n * precision @ mean + weights * released)
        candidates = centre + rng.normal(size=(50, 5)) @ np.linalg.cholesky(covariance).T
        sums = next((s for s in candidates if not constrained or are_possible_sums(s, n)), sums)
        x, xx, y, xy, yy = sums
        values, vectors = np.linalg.eigh([[n, x, y], [x, xx, xy], [y, xy, yy]])
        products = vectors * np.maximum(values, 0) @ vectors.T  # The nearest semi-definite matrix.
        inverse = np.linalg.inv(products[:2, :2] + prior.precision * np.eye(2))
        pull = products[:2, 2] + prior.precision * guess
        squares = products[2, 2] + prior.precision * guess @ guess - pull @ inverse @ pull
        shape, rate = prior.shape + n / 2, prior.scale + squares / 2
        sigma2 = (
            1 / truncated_gamma(shape, rate, 1 / sigma2_range[1], 1 / sigma2_range[0], rng, 1)[0]
        )
        new = inverse @ pull + np.linalg.cholesky(sigma2 * inverse) @ rng.normal(size=2)
        line = new if not constrained or is_possible_line(*new) else line
        slopes[i] = line[1]
    return slopes


def regression(_arguments: argparse.Namespace) -> None:
    """Figure 5's posterior, by our sampler and by the published alternation."""
    for exact_powers in False, True:
        for constrained in False, True:
            found = sample_regression(
                releases.CIRRHOSIS,
                stream(SEED, exact_powers, constrained),
                prior=releases.CIRRHOSIS_PRIOR,
                constrained=constrained,
                exact_powers=exact_powers,
                draws=100_000,
            )
            draws, ess = found.parameters, found.diagnostics.ess_bulk.min()
            print(
                f"{exact_powers=!s:5} {constrained=!s:5} intercept, slope and σ: means "
                f"{draws.mean(axis=(0, 1)).round(3)}, SDs {draws.std(axis=(0, 1)).round(3)}, "
                f"ESS {ess:,.0f}"
            )
    for name, constrained, sigma2_range in (
        ("unconstrained", False, (1e-12, np.inf)),
        ("σ² ≤ 1/4", True, (1e-12, 0.25)),
        ("1/σ² ≤ 1/4", True, (4, np.inf)),
    ):
        slopes = conjugate_gibbs(stream(SEED, name), constrained, sigma2_range)
        ess = diagnose(slopes[None, :, None]).ess_bulk[0]
        print(f"conjugate Gibbs, {name}: SD of the slope {slopes.std():.3f}, ESS {ess:,.0f}")


def main() -> None:
    parts = {part.__name__: part for part in (chains, differences, records, regression)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replicates", type=int, default=500, help="data sets a point")
    parser.add_argument("--draws", type=int, default=2500, help="the study's chain length")
    parser.add_argument("--curves", type=Path, help="the published curves")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
