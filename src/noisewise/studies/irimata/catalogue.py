"""What each of the paper's eighteen tables holds."""

from dataclasses import dataclass
from itertools import product

from noisewise.studies.irimata import design

MECHANISM_LABELS = {
    "laplace": "Laplace",
    "discrete_gaussian": "Discrete Gaussian",
    "gaussian": "Gaussian",
    "double_geometric": "Double geometric",
}


@dataclass(frozen=True)
class Contents:
    """A table's cells. With no `process`, it has them all."""

    study: str
    mechanism: str
    process: str | None
    quantities: tuple[str, ...]
    subject: str

    @property
    def caption(self) -> str:
        """The table's caption."""
        scope = f"{self.study} study" if self.process is None else f"{self.process.upper()} model"
        return f"{MECHANISM_LABELS[self.mechanism]} noise, {scope}: {self.subject}."


def _list_tables() -> list[Contents]:
    tables = []
    for mechanism, process in product(design.MECHANISMS, design.SYNTHETIC_PROCESSES):
        estimates = [
            name for each in design.parameters_of(process) for name in (each, f"sd_{each}")
        ]
        tables += [
            Contents("synthetic", mechanism, process, design.METRICS, "errors of prediction"),
            Contents("synthetic", mechanism, process, tuple(estimates), "parameter estimates"),
        ]
    for study, mechanism in product(("synthetic", "empirical"), design.MECHANISMS):
        tables.append(Contents(study, mechanism, None, ("minutes",), "mean CPU time of a fit"))
    for mechanism in design.MECHANISMS:
        quantities = (*design.METRICS, "interval_score")
        tables.append(Contents("empirical", mechanism, None, quantities, "errors of prediction"))
    return tables


TABLES = dict(enumerate(_list_tables(), start=1))
