"""The config's assumptions as the cells take them, and where they are not the paper's."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from noisewise.analysis.inputs.options import parse_variance_prior
from noisewise.census.source import FILES
from noisewise.census.wording import PAPERS_COLUMNS
from noisewise.errors import InputError
from noisewise.studies.irimata import design
from noisewise.studies.irimata.design import PAPER

_PAPERS_REGION = {"columns": PAPERS_COLUMNS, "parts": FILES, "own_truth": False}
_FITTED = "method != 'observed'"
_SYNTHETIC = "study == 'synthetic'"


def _variance_prior(text: str, mechanism: str) -> tuple[str, float, float]:
    try:
        return parse_variance_prior(text)
    except InputError as error:
        cause = str(error).removeprefix("--variance-prior ")
        raise InputError(f"config key irimata.priors.variance.{mechanism}: {cause}") from None


class Assumptions:
    """`settings` is the config's `irimata` section, and perhaps what its `region` holds."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        region = settings.get("region", _PAPERS_REGION)
        self.columns: Mapping[str, str] = region["columns"]
        self.has_adjacency, self.has_boundaries = (part in region["parts"] for part in FILES)
        self._has_own_truth = region["own_truth"]
        self.covariates = list(self.columns)[1:]
        defined = [name for name, truth in settings["scenarios"].items() if truth]
        self.scenarios: Sequence[str] = settings["synthetic"]["scenarios"] or defined
        if not self.scenarios:
            raise InputError("config key irimata.scenarios: every one has been switched off")

    @property
    def terms(self) -> list[str]:
        """The empirical study's covariates, as they enter its regression."""
        terms = self._settings["empirical"]["covariates"]
        for term in terms or ():
            if (column := design.split_term(term)[1]) not in self.covariates:
                raise InputError(
                    f"config key irimata.empirical.covariates: the data have no covariate "
                    f"{column}, only {', '.join(self.covariates) or 'the true count'}"
                )
        return [f"log1p({name})" for name in self.covariates] if terms is None else terms

    def truth(self, scenario: str, process: str) -> dict[str, Any]:
        """The true parameters that `process` takes from a scenario."""
        truth = self._settings["scenarios"].get(scenario)
        if not truth:
            raise InputError(f"config key irimata.scenarios: does not define {scenario}")
        keys = ("mu" if process == "iid" else "beta", "sigma2")
        if keys[0] not in truth:
            raise InputError(f"config key irimata.scenarios.{scenario}.{keys[0]}: is missing")
        return {key: truth[key] for key in keys}

    def processes(self, key: str, mechanism: str) -> list[str]:
        """Those of `empirical`'s `key`. Data with no adjacency do without the spatial ones."""
        given = self._settings["empirical"][key]
        listed = given.get(mechanism, []) if isinstance(given, Mapping) else given
        kept = [
            each for each in listed if self.has_adjacency or each not in design.SPATIAL_PROCESSES
        ]
        if key == "processes" and not kept:
            raise InputError(
                f"config key irimata.empirical.processes: none is left for {mechanism}; car and "
                "icar need data.files.adjacency"
            )
        return kept

    def of_fits(self, mechanism: str, processes: Sequence[str]) -> dict[str, Any]:
        """What the fits of these processes assume."""
        priors = self._settings["priors"]
        return {
            "beta_sd": priors["beta_sd"],
            "variance_priors": {
                mechanism: _variance_prior(priors["variance"][mechanism], mechanism)
            },
            **({"car_rho": self._settings["car_rho"]} if "car" in processes else {}),
        }

    def of_population(self, scenario: str, process: str) -> dict[str, Any]:
        """What the simulated true values of one scenario and process rest on."""
        keys = {
            "iid": ["areas"],
            "reg": ["areas", "covariate"],
            "car": ["lattice_side", "lattice_corners", "covariate"],
        }[process]
        own = {key: self._settings["synthetic"][key] for key in keys}
        return {"scenarios": [scenario], "truths": {scenario: self.truth(scenario, process)}, **own}

    def _checks(self) -> Iterator[tuple[str, bool, str]]:
        settings, priors = self._settings, self._settings["priors"]
        yield "level", settings["level"] == PAPER["level"], "quantity in ('cov', 'len')"
        yield (
            "car_rho",
            settings["car_rho"] == PAPER["car_rho"],
            f"process == 'car' and ({_SYNTHETIC} or {_FITTED})",
        )
        yield "priors.beta_sd", priors["beta_sd"] == PAPER["beta_sd"], _FITTED
        for name, papers in design.VARIANCE_PRIORS.items():
            same = _variance_prior(priors["variance"][name], name) == papers
            yield f"priors.variance.{name}", same, f"mechanism == '{name}' and {_FITTED}"
        reach = {"mu": "process == 'iid'", "beta": "process != 'iid'", "sigma2": _SYNTHETIC}
        for name in (name for name in PAPER["truths"] if name in self.scenarios):
            for key, cells in reach.items():
                same = settings["scenarios"][name][key] == PAPER["truths"][name][key]
                yield (
                    f"scenarios.{name}.{key}",
                    same,
                    f"{_SYNTHETIC} and setting == '{name}' and {cells}",
                )
        for key, cells in (
            ("covariate", "process != 'iid'"),
            ("lattice_corners", "process == 'car'"),
        ):
            same = settings["synthetic"][key] == PAPER[key]
            yield f"synthetic.{key}", same, f"{_SYNTHETIC} and {cells}"
        yield "data.files.truth", not self._has_own_truth, "study == 'empirical'"
        yield (
            "empirical.covariates",
            sorted(self.terms) == PAPER["terms"],
            f"study == 'empirical' and process != 'iid' and {_FITTED}",
        )

    def departures(self) -> dict[str, str]:
        """Each key whose value is not the paper's, with a query for the cells that it reaches."""
        return {key: cells for key, is_the_papers, cells in self._checks() if not is_the_papers}
