"""Whether Stan, run as Irimata et al. describe, gives the published values that we do not.

    python benchmarks/irimata_stan.py FOLDER [--data-sets 10] [--processes 2]

It needs the `benchmark` extra and CmdStan, whose folder the variable CMDSTAN names. Each fit is
kept in FOLDER, so a stopped run resumes. docs/replication.md discusses the result.
"""

import argparse
import json
import logging
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from cmdstanpy import CmdStanModel

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.io.atomic import write_text
from noisewise.noise import get_mechanism
from noisewise.studies.comparison import tolerance
from noisewise.studies.irimata import design, metrics
from noisewise.studies.irimata.synthetic import Population, draw_data_set
from noisewise.studies.monte_carlo import mean_and_error, sd_and_error
from noisewise.studies.plan import Task

HERE = Path(__file__).resolve().parent
REFERENCE = HERE.parent / "results/reference/comparisons/irimata_comparison_synthetic.csv"
SEED, AREAS, PUBLISHED_REPLICATES, PRINTED_UNIT = 1, 1000, 100, 0.01


class Column(NamedTuple):
    """One method in one setting of the published tables."""

    mechanism: str
    process: str
    setting: str
    epsilon: float
    method: str

    def __str__(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self._asdict().items())


# The IID and REG columns with a differing cell where the paper's Stan took under 4 minutes a fit.
# The three others took 30 to 50.
COLUMNS = (
    Column("laplace", "iid", "S1", 0.01, "exact"),
    Column("laplace", "iid", "S1", 0.01, "gaussian"),
    Column("laplace", "reg", "S1", 0.01, "exact"),
    Column("laplace", "reg", "S1", 0.01, "gaussian"),
    Column("laplace", "reg", "S3", 0.5, "gaussian"),
    Column("discrete_gaussian", "iid", "S1", 0.01, "gaussian"),
    Column("discrete_gaussian", "iid", "S2", 0.01, "gaussian"),
    Column("discrete_gaussian", "reg", "S1", 0.01, "gaussian"),
    Column("discrete_gaussian", "reg", "S3", 0.1, "gaussian"),
    Column("discrete_gaussian", "reg", "S3", 0.5, "gaussian"),
)


def data_set(column: Column, replicate: int) -> tuple[Floats, Floats, Floats]:
    """The true values, noisy values and design of one of the reference run's data sets."""
    labels = {"mechanism": column.mechanism, "epsilon": column.epsilon}
    task = Task(labels, {"areas": AREAS, "lattice_side": 10}, SEED, range(replicate + 1))
    population = Population.of(column.process, task)
    data = draw_data_set(task, population, column.setting, replicate)
    matrix = np.vander(population.covariate, 1 if column.process == "iid" else 2, increasing=True)
    return data.truth, data.observed, matrix


def noise_scale(column: Column) -> float:
    """The scale that the paper's model gives the noise."""
    if column.method == "exact":
        return 1 / column.epsilon
    # Tables 7 and 8 took Laplace noise's approximation too: see docs/errata/irimata.md.
    name = "laplace" if column.process == "iid" else column.mechanism.replace("_", "-")
    return float(np.sqrt(get_mechanism(name).approximation_variance(1 / column.epsilon)))


def fit(executable: str, column: Column, replicate: int) -> dict[str, float]:
    """One chain, with the paper's priors, start, length and tree depth (Sections 3 and 4)."""
    truth, observed, matrix = data_set(column, replicate)
    laplace, exact = column.mechanism == "laplace", column.method == "exact"
    logs = np.log(np.maximum(observed, 1))
    warmup, draws = design.published_chain("synthetic", *column[:2], column.method)
    with tempfile.TemporaryDirectory() as scratch:
        chain = CmdStanModel(exe_file=executable).sample(
            data={
                "areas": AREAS,
                "terms": matrix.shape[1],
                "design": matrix,
                "observed": observed,
                "scale": noise_scale(column),
                "laplace_noise": int(exact),
                "flat_prior": int(laplace and column.process == "iid"),
                "gamma_prior": int(laplace),
            },
            inits={
                "coefficients": np.linalg.lstsq(matrix, logs, rcond=None)[0],
                "sigma2": logs.var(ddof=1),
                "log_y": logs,
            },
            seed=int(stream(SEED, "stan", *column, replicate).integers(2**31)),
            chains=1,
            iter_warmup=warmup,
            iter_sampling=draws,
            max_treedepth=13 if exact and column.process == "reg" else 10,
            sig_figs=12,
            output_dir=scratch,
            show_progress=False,
        )
        drawn = chain.stan_variables()
    latent = np.exp(drawn["log_y"])
    means = [*drawn["coefficients"].mean(axis=0), drawn["sigma2"].mean()]
    return {
        **metrics.prediction_metrics(
            truth, latent.mean(axis=0), *metrics.quantile_interval(latent)
        ),
        **dict(zip(design.parameters_of(column.process), means, strict=True)),
        "sigma4": means[-1] ** 2,
    }


def kept_fit(folder: Path, executable: str, job: tuple[Column, int]) -> dict[str, float | str]:
    """`fit`, unless `folder` holds its result."""
    logging.disable(logging.WARNING)  # The chains' failures are what we came to measure.
    column, replicate = job
    path = folder / f"{'_'.join(map(str, column))}_{replicate}.json"
    if not path.exists():
        write_text(path, json.dumps(fit(executable, column, replicate)))
    return {"cell": str(column), **json.loads(path.read_text(encoding="utf-8"))}


def judge(fits: pd.DataFrame, data_sets: int) -> pd.DataFrame:
    """The reference run's cells in these columns, with Stan's value judged as a committed fault."""
    cells = pd.read_csv(REFERENCE).query("cell in @fits.cell and verdict != 'not_comparable'")

    def from_stan(cell: pd.Series) -> tuple[float, float]:
        is_misprinted = (cell["table"], cell["quantity"]) == (4, "sd_sigma2")
        name = "sd_sigma4" if is_misprinted else cell["quantity"]
        values = fits.loc[fits["cell"] == cell["cell"], name.removeprefix("sd_")].to_numpy()
        return sd_and_error(values) if name.startswith("sd_") else mean_and_error(values)

    cells[["stan", "stan_se"]] = cells.apply(from_stan, axis=1, result_type="expand")
    gap = (cells["stan"] - cells["published"]).abs()
    fits_print = gap <= tolerance(cells["stan_se"], data_sets, PUBLISHED_REPLICATES, PRINTED_UNIT)
    nearer = gap < (cells["ours"] - cells["published"]).abs()
    return cells.assign(within=fits_print, shown=fits_print & nearer)


def main() -> None:
    """Fit, then print each differing cell and the counts."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data-sets", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    model = CmdStanModel(
        stan_file=shutil.copy2(HERE / "irimata.stan", options.folder), stanc_options={"O1": True}
    )
    jobs = [(column, replicate) for replicate in range(options.data_sets) for column in COLUMNS]
    with ProcessPoolExecutor(options.processes) as pool:
        fits = pd.DataFrame(pool.map(partial(kept_fit, options.folder, model.exe_file), jobs))
    cells = judge(fits, options.data_sets)
    differs = cells["verdict"] == "differs"
    shown = ["table", "cell", "quantity", "published", "ours", "stan", "stan_se", "shown"]
    print(cells.loc[differs, shown].round(3).to_string(index=False))
    print(f"Stan reproduces {cells['shown'][differs].sum()} of {differs.sum()} differing cells,")
    print(f"and agrees in {cells['within'][~differs].sum()} of the {(~differs).sum()} others.")


if __name__ == "__main__":
    main()
