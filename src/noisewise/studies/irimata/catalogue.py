"""What each table holds: the paper's eighteen, and their like for other mechanisms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from noisewise.studies.irimata import design

MECHANISM_LABELS = {
    "laplace": "Laplace",
    "discrete_gaussian": "Discrete Gaussian",
    "gaussian": "Gaussian",
    "double_geometric": "Double geometric",
}
_ERRORS, _ESTIMATES = "errors of prediction", "parameter estimates"


@dataclass(frozen=True)
class Contents:
    """A table's cells. With no `process`, it has them all."""

    study: str
    mechanism: str
    process: str | None
    quantities: Sequence[str]
    subject: str

    @property
    def caption(self) -> str:
        """The table's caption."""
        scope = f"{self.study} study" if self.process is None else f"{self.process.upper()} model"
        return f"{MECHANISM_LABELS[self.mechanism]} noise, {scope}: {self.subject}."


def _list_tables(
    mechanisms: Sequence[str], processes: Sequence[str], coefficients: int
) -> dict[str, Contents]:
    """In the paper's order, each under a name that says what it holds."""
    tables = {}
    for mechanism, process in product(mechanisms, processes):
        parameters = design.parameters_of(process, coefficients)
        estimates = tuple(name for each in parameters for name in (each, f"sd_{each}"))
        where = "synthetic", mechanism, process
        tables[f"{mechanism}_{process}_errors"] = Contents(*where, design.METRICS, _ERRORS)
        tables[f"{mechanism}_{process}_estimates"] = Contents(*where, estimates, _ESTIMATES)
    for study, mechanism in product(("synthetic", "empirical"), mechanisms):
        times = Contents(study, mechanism, None, ("minutes",), "mean CPU time of a fit")
        tables[f"{mechanism}_{study}_times"] = times
    for mechanism in mechanisms:
        errors = Contents(
            "empirical", mechanism, None, (*design.METRICS, "interval_score"), _ERRORS
        )
        tables[f"{mechanism}_empirical_errors"] = errors
    return tables


_PUBLISHED = _list_tables(design.MECHANISMS, design.SYNTHETIC_PROCESSES, 2)
TABLES = dict(enumerate(_PUBLISHED.values(), start=1))


def tables_for(
    mechanisms: Sequence[str], processes: Sequence[str], coefficients: int
) -> dict[int | str, Contents]:
    """The tables of a config: by the paper's number, or by name where the paper has none."""
    numbers = {name: number for number, name in enumerate(_PUBLISHED, start=1)}
    tables = _list_tables(mechanisms, processes, coefficients)
    return {numbers.get(name, name): contents for name, contents in tables.items()}
