"""CPU time of multiple imputation for noise-multiplied data.

    python benchmarks/multiplied.py impute    five imputations of 1,000,000 rows; target 60 s each
    python benchmarks/multiplied.py tables    Klein and Sinha's seven tables; target 600 s

With no argument it runs both. It exits 1 if a target is missed. The times of the library calls
include the likelihood fit and leave out compilation.
"""

import argparse
import contextlib
import io
import pkgutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from noisewise import cli
from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.io.csv_output import write_csv
from noisewise.multiplied import LognormalNoise, SplitUniformNoise, UniformNoise, impute, multiply
from noisewise.multiplied._checks import Population
from noisewise.multiplied.noise import Noise
from noisewise.studies.klein.plan import plan
from noisewise.studies.plan import Inputs, Task

REPOSITORY = Path(__file__).resolve().parent.parent
ROWS = 1_000_000
IMPUTE_TARGET, TABLES_TARGET = 60, 600


def _impute(
    originals: Floats, population: Population, noise: Noise, threshold: float | None = None
) -> None:
    rng = stream(1, "benchmark", "impute")
    impute(multiply(originals, population, noise, rng, threshold=threshold), rng)


def _run_command(folder: Path) -> None:
    model = ["--column", "income", "--population", "lognormal", "--noise", "uniform:0.5"]
    with contextlib.redirect_stdout(io.StringIO()):
        status = cli.main(["impute", f"{folder}/in.csv", *model, "--out", f"{folder}/out.csv"])
    if status:
        sys.exit(status)


def _impute_cases() -> Iterator[tuple[str, Callable[[], None]]]:
    rng = stream(1, "benchmark", "data")
    normal, uniform = rng.standard_normal(ROWS), UniformNoise(0.5)
    lognormal, with_outlier = np.exp(normal), np.append(normal[1:], 1e4)
    yield "normal, uniform", partial(_impute, normal, "normal", uniform)
    yield "normal, lognormal noise", partial(_impute, normal, "normal", LognormalNoise(0.3))
    yield "normal, CV 0.01", partial(_impute, 100 + normal, "normal", uniform)
    yield "normal, an outlier at 10,000 SD", partial(_impute, with_outlier, "normal", uniform)
    yield "lognormal, uniform", partial(_impute, lognormal, "lognormal", uniform)
    yield "lognormal, split", partial(_impute, lognormal, "lognormal", SplitUniformNoise(0.5, 0.2))
    yield "lognormal, case (ii)", partial(_impute, lognormal, "lognormal", uniform, 3.6)
    with tempfile.TemporaryDirectory() as folder:
        frame = pd.DataFrame({"age": rng.integers(18, 90, ROWS)})
        frame["income"] = (30_000 * lognormal * uniform.draw(rng, ROWS)).round(2)
        write_csv(frame, Path(folder, "in.csv"))
        yield "noisewise impute, CSV to CSV", partial(_run_command, Path(folder))


def _build_tables() -> None:
    config = yaml.safe_load((REPOSITORY / "config/config.yaml").read_text(encoding="utf-8"))
    work, seed = plan(config["klein"]), config["seed"]
    rows: dict[str, list[pd.DataFrame]] = {}
    for cell in work.cells:
        task = Task(cell.labels, cell.settings, seed, range(cell.replicates))
        simulated = pkgutil.resolve_name(cell.simulate)(task)
        rows.setdefault(cell.study, []).append(simulated.assign(**cell.labels))
    for product in work.products:
        own = {study: pd.concat(rows[study], ignore_index=True) for study in product.studies}
        inputs = Inputs(own, product.settings, seed, REPOSITORY / "data/published")
        pkgutil.resolve_name(product.build)(inputs)


def _meets(name: str, work: Callable[[], None], target: float) -> bool:
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    print(f"{name:<34}{seconds:7.1f} s  (target {target} s)", flush=True)
    return seconds <= target


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=["impute", "tables"])
    part = parser.parse_args().part
    _impute(np.linspace(-2, 2, 50), "normal", UniformNoise(0.1))  # Compiles every kernel.
    met = []
    if part != "tables":
        met += [_meets(name, work, IMPUTE_TARGET) for name, work in _impute_cases()]
    if part != "impute":
        met.append(_meets("Tables 1-7", _build_tables, TABLES_TARGET))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
