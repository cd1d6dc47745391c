"""The papers' assumptions as config: they take effect, and a changed one is never compared."""

import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from snakemake.utils import update_config

from noisewise.areal.chains.sampling import sample_posterior
from noisewise.census.prepare import prepare_region
from noisewise.census.source import choose_source
from noisewise.errors import InputError
from noisewise.pipeline.config import read_config, validate
from noisewise.pipeline.planning import plans
from noisewise.studies import Inputs, Task
from noisewise.studies.kazan import examples, releases
from noisewise.studies.kazan.design import PAPER
from noisewise.studies.kazan.simulate import simulate_release
from noisewise.studies.raim.regression import simulate_data
from noisewise.studies.style import styled


class Paper:
    """A paper's plan at the tiny size, with some keys changed."""

    def __init__(self, repository, name, **changes):
        self.config = read_config([repository / "config/tiny.yaml"])
        update_config(self.config, {"papers": [name], **changes})
        validate(self.config, repository)
        self.source, self.published = (
            choose_source(self.config["data"]),
            repository / "data/published",
        )
        ((*_, self.plan),) = plans(self.config, self.source)
        self.products = {f"{each.kind}_{each.name}": each for each in self.plan.products}
        self.region, self._rows = None, {}

    def rows(self, study):
        if study not in self._rows:
            frames = [
                pkgutil.resolve_name(cell.simulate)(
                    Task(cell.labels, cell.settings, 1, range(cell.replicates), self.region)
                ).assign(**cell.labels)
                for cell in self.plan.cells
                if cell.study == study
            ]
            self._rows[study] = pd.concat(frames or [pd.DataFrame()], ignore_index=True)
        return self._rows[study]

    def build(self, name):
        product = self.products[name]
        rows = {study: self.rows(study) for study in product.studies}
        inputs = Inputs(rows, product.settings, 1, self.published, self.region)
        with styled():
            return pkgutil.resolve_name(product.build)(inputs)


@pytest.fixture
def models(monkeypatch):
    """Each model that Irimata et al.'s studies fit. The chains are cut to almost nothing."""
    fitted = []

    def watched(model, rng, *, sampler, **_):
        fitted.append(model)
        return sample_posterior(model, rng, sampler=sampler, chains=1, warmup=0, draws=8, threads=1)

    monkeypatch.setattr("noisewise.studies.irimata.fitting.sample_posterior", watched)
    return fitted


@pytest.mark.parametrize("name", ["irimata", "kazan"])
def test_the_default_config_is_the_papers(repository, name):
    paper = Paper(repository, name, irimata={"synthetic": {"scenarios": None}})
    compared = [each for each in paper.plan.products if each.kind == "comparison"]
    assert [len(each.settings["departures"]) for each in compared] == [0] * len(compared) != []


def test_the_default_config_has_kazans_examples(repository):
    products = Paper(repository, "kazan").products
    for figure, key, papers in [
        ("01", "release", releases.BLOOD_LEAD),
        ("01", "prior", releases.BLOOD_LEAD_PRIOR),
        ("05", "release", releases.CIRRHOSIS),
        ("05", "prior", releases.CIRRHOSIS_PRIOR),
        ("10", "release", releases.CENTRAL),
        ("11", "release", releases.NEAR_A_BOUND),
    ]:
        settings = products[f"figure_{figure}"].settings
        assert key in settings
        assert examples._configured(Inputs({}, settings, 1, Path()), key, papers) == papers


def test_irimatas_assumptions_reach_the_fits_and_the_tables(repository, models):
    changes = {
        "mechanisms": ["gaussian"],
        "level": 0.5,
        "car_rho": 0.3,
        "priors": {"beta_sd": 2, "variance": {"gaussian": "gamma:3,4"}},
        "scenarios": {"wide": {"beta": [1, 0, 2], "sigma2": 0.0001}},
        "synthetic": {"scenarios": ["wide"], "processes": ["car"], "lattice_corners": False},
    }
    paper = Paper(repository, "irimata", irimata=changes)
    errors = paper.build("table_gaussian_car_errors").frame.set_index(["method", "quantity"])
    assert errors["value"]["observed", "len"] == pytest.approx(2 * 6.7449, rel=1e-4)
    for model in models:
        assert (model.mechanism, model.car_rho, model.beta_sd) == ("gaussian", 0.3, 2)
        prior = model.variance_prior
        assert (prior.family, prior.shape, prior.second) == ("gamma", 3, 4)
        assert model.adjacency.sum(axis=1).max() == 4
        # The noise has an SD of 10, and the true values are all but their regression's.
        np.testing.assert_allclose(model.observed, np.exp(model.design @ [1, 0, 2]), 0.05, 40)
    assert "beta2" in set(paper.build("table_gaussian_car_estimates").frame["quantity"])
    assert all(each.is_addition for each in paper.plan.products if each.kind == "table")
    assert not [each for each in paper.plan.products if each.kind == "comparison"]


@pytest.mark.parametrize(
    ("changes", "key", "reached"),
    [
        ({"level": 0.9}, "level", "quantity in ('cov', 'len')"),
        ({"car_rho": 0.5}, "car_rho", "table > 0"),
        ({"scenarios": {"S2": {"sigma2": 1}}}, "scenarios.S2.sigma2", "table > 0"),
        ({"scenarios": {"S2": {"mu": 1}}}, "scenarios.S2.mu", "table < 0"),
        (
            {"priors": {"variance": {"laplace": "gamma:1,1"}}},
            "priors.variance.laplace",
            "table in (5, 6) and not cell.str.contains('observed')",
        ),
    ],
)
def test_only_cells_that_are_still_the_papers_are_compared(
    repository, models, changes, key, reached
):
    sizes = {"processes": ["car"], "lattice_side": 10}
    paper = Paper(repository, "irimata", irimata={"synthetic": sizes, **changes})
    paper._rows["redrawn"] = pd.DataFrame()
    cells = paper.build("comparison_synthetic").query("ours.notna() and quantity != 'minutes'")
    assert len(cells) == 60
    expected = cells.eval(reached, engine="python").tolist()
    assert (cells["verdict"] == "not_comparable").tolist() == expected
    assert (cells["cause"] == f"{key} is not the paper's").tolist() == expected
    assert paper.products["table_05"].caption.endswith(f"not the paper's: {key}.")


def test_tracts_with_their_own_covariates_and_no_geography(repository, models, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"geoid": [f"4800{1 + 2 * (i % 2)}{i + 1:06}" for i in range(30)]})
    table = table.assign(a_now=rng.poisson(25, 30), a_then=rng.poisson(25, 30))
    table.assign(gap=rng.normal(size=30), size=rng.poisson(900, 30)).to_csv(tmp_path / "t.csv")
    files = {"counts": str(tmp_path / "t.csv"), "groups": ["a"], "truth": "{group}_now"}
    files |= {"covariates": {"then": "{group}_then", "gap": "gap", "size": "size"}}
    files |= {"labels": {"truth": "2020 count", "gap": "Income gap"}}
    empirical = {"covariates": ["log1p(then)", "gap", "log(size)"]}
    data = {"source": "files", "files": files}
    paper = Paper(repository, "irimata", data=data, irimata={"empirical": empirical})
    paper.region = tmp_path / "region"
    prepare_region("files", paper.source.settings, paper.region)

    errors = paper.build("table_17").frame
    assert (set(errors["study"]), set(errors["areas"])) == ({"empirical"}, {30})
    assert {(model.process, model.design.shape[1]) for model in models} == {("iid", 1), ("reg", 4)}
    assert paper.build("figure_01").axes[0].get_xlabel().startswith("2020 count")
    labels = [axes.get_xlabel() for axes in paper.build("figure_02").axes]
    assert labels == ["then", "Income gap", "size"]
    withheld = paper.build("table_21")
    assert withheld.grids()[0].header[0][0] == "Tracts"
    assert "the county's count less its published tracts" in withheld.notes[0]
    assert set(paper.build("comparison_empirical")["verdict"]) == {"not_comparable"}


def test_another_true_count_is_no_covariate_of_itself_and_is_not_compared(repository, tmp_path):
    (tmp_path / "t.csv").touch()

    def departures(**keys):
        data = {"source": "files", "files": {"counts": str(tmp_path / "t.csv"), **keys}}
        paper = Paper(repository, "irimata", data=data)
        return paper.products["comparison_empirical"].settings["departures"]

    for half in ({"truth": "{group}_2000"}, {"covariates": {"previous": "{group}_2010"}}):
        with pytest.raises(InputError, match="is both the true count and a covariate"):
            departures(**half)
    assert departures(truth="{group}_2020") == {"data.files.truth": "study == 'empirical'"}
    assert departures(truth="{group}_2010") == {}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"synthetic": {"scenarios": ["S4"]}}, "irimata.scenarios: does not define S4"),
        (
            {"scenarios": {"S2": None}, "synthetic": {"scenarios": ["S1"]}},
            "irimata.side_by_side.scenario: irimata.scenarios does not define S2",
        ),
        ({"priors": {"variance": {"laplace": "flat"}}}, "variance.laplace: must be gamma:"),
        ({"empirical": {"covariates": ["log(income)"]}}, "the data have no covariate income"),
        ({"empirical": {"processes": []}}, "processes: none is left for laplace"),
    ],
)
def test_a_mistake_in_irimatas_assumptions_is_named(repository, changes, message):
    with pytest.raises(InputError, match=message):
        Paper(repository, "irimata", irimata=changes)


def test_kleins_population_and_level_take_effect_and_are_not_compared(repository):
    changes = {
        "mu": 0.5,
        "sigma2": 0.25,
        "level": 0.5,
        "percentile": 75,
        "replicates": 40,
        "sweeps": 2,
    }
    paper = Paper(repository, "klein", klein=changes)
    for table, estimand in ("table_01", "mean"), ("table_02", "q75"):
        cells = paper.build(table).frame.query(f"method == 'UD' and estimand == '{estimand}'")
        cells = cells.set_index("quantity")
        for quantity, expected in ("bias", 0), ("coverage", 0.5):
            assert cells["value"][quantity] == pytest.approx(
                expected, abs=4 * cells["mcse"][quantity]
            )
    assert set(paper.build("comparison_tables")["verdict"]) == {"not_comparable"}


def test_kleins_threshold_is_checked_before_any_job(repository):
    with pytest.raises(InputError, match=r"klein\.mu: Table 3's threshold would be -1\.72"):
        Paper(repository, "klein", klein={"mu": -3})


def test_kazans_design_takes_effect_and_is_not_compared(repository, tmp_path):
    design = PAPER | {"sd_over_mean": 0.1, "mean_share": 0.75}
    release, _ = simulate_release(1, 1e6, 0.5, 2000, 0, design)
    assert (release.epsilon_mean, release.epsilon_variance) == (750_000, 250_000)
    assert release.variance**0.5 == pytest.approx(0.05, rel=4 / 4000**0.5)

    curves = tmp_path / "curves.csv"
    curves.write_text("fig,eps,metric,mu,method,n,value\n2,0.2,RMSE,0.5,constrained,10,0.2\n")
    prior = {"mu0": 0.9, "sigma0": 0.1, "kappa0": 1000, "nu0": 1000}
    changes = {
        "prior": prior,
        "sample_sizes": [10],
        "means": [0.5],
        "published_curves": str(curves),
    }
    paper = Paper(repository, "kazan", kazan=changes)
    assert paper.rows("heavy_noise")["mode"].min() > 0.8
    product = paper.products["comparison_curves"]
    rows = {study: paper.rows(study) for study in product.studies}
    inputs = Inputs(rows, product.settings, 1, Path(), files={"curves": curves})
    assert pkgutil.resolve_name(product.build)(inputs)["cause"].item() == "prior is not the paper's"


def test_raims_noises_and_covariates_take_effect(repository):
    changes = {"beta": [1, 2, -1], "mechanism": "laplace", "covariate_mechanism": "gaussian"}
    paper = Paper(repository, "raim", raim=changes | {"examples": {"sigmas": [1, 2], "rho": 0.5}})
    cell = paper.plan.cells[-1]
    model = simulate_data(cell.settings, 1, 0, **cell.labels).released
    assert (model.mechanism, model.noisy_covariates[0].mechanism) == ("laplace", "gaussian")
    assert "σ = 2, noisy" in paper.build("figure_04").axes[3].get_title("left")
    assert "ρ = 0.5." in paper.products["figure_04"].caption
    assert (
        "not the paper's: beta, mechanism, covariate_mechanism."
        in paper.products["figure_06"].caption
    )
    assert "not the paper's" not in Paper(repository, "raim").products["figure_06"].caption
    assert "noisy_beta3" in paper.rows("examples")
