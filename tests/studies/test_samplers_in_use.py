"""Which sampler each size really hands to `sample_posterior`."""

import pkgutil

import pytest

from noisewise.areal.chains.sampling import sample_posterior
from noisewise.census.prepare import prepare_region
from noisewise.pipeline.config import read_config
from noisewise.studies.irimata import plan as irimata
from noisewise.studies.kazan import plan as kazan
from noisewise.studies.plan import Task
from noisewise.studies.raim import plan as raim

SIZES = ["config", "quick", "tiny", "paper"]


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    folder = tmp_path_factory.mktemp("region")
    prepare_region("simulated", {"seed": 1}, folder)
    return folder


def config_of(repository, size):
    return read_config(repository / "config" / f"{name}.yaml" for name in ("config", size))


def watch_fits(monkeypatch, module, cells, region=None):
    """Each study's models and samplers. The chains themselves are cut to almost nothing."""
    fits = []

    def watched(model, rng, *, sampler, **_):
        fits.append((cell.study, model, sampler))
        return sample_posterior(model, rng, sampler=sampler, chains=1, warmup=0, draws=8, threads=1)

    monkeypatch.setattr(f"{module}.sample_posterior", watched)
    for cell in cells:
        pkgutil.resolve_name(cell.simulate)(Task(cell.labels, cell.settings, 1, range(1), region))
    return fits


@pytest.mark.parametrize("size", SIZES)
def test_irimatas_models_draw_directly(repository, monkeypatch, region, size):
    settings = config_of(repository, size)["irimata"]
    settings["epsilons"], settings["empirical"]["most_groups"] = [0.1], 1
    settings["synthetic"].update(scenarios=["S2"], replicates=2)
    cells = [cell for cell in irimata.plan(settings).cells if "sampling" in cell.settings]
    fits = watch_fits(monkeypatch, "noisewise.studies.irimata.fitting", cells, region)
    assert len(fits) == 13 + 24 + 8
    for study, model, sampler in fits:
        papers_gibbs = model.mechanism == "discrete-gaussian" and (
            not model.approximate or (study, model.process) == ("empirical", "car")
        )
        if model.latent == "count":
            assert (sampler, model.beta_sd) == ("auto", None)
        else:
            assert sampler == ("gibbs" if size == "paper" and papers_gibbs else "direct")
            assert model.beta_sd == 5


@pytest.mark.parametrize("size", SIZES)
def test_raims_models_draw_directly(repository, monkeypatch, size):
    cells = raim.plan(config_of(repository, size)["raim"]).cells
    fits = watch_fits(monkeypatch, "noisewise.studies.raim.simulate", cells)
    repeated = "gibbs" if size == "paper" else "direct"
    assert {(study, sampler) for study, _, sampler in fits} == {
        ("examples", "gibbs"),
        ("fixed_covariates", repeated),
        ("noisy_covariate", repeated),
    }


def test_kazans_paper_size_is_their_gibbs_chain(repository):
    for cell in kazan.plan(config_of(repository, "paper")["kazan"]).cells:
        assert (cell.settings["sampler"], cell.settings["draws"]) == ("gibbs", 20_000)
        assert cell.settings["max_draws"] < 2 * cell.settings["draws"]
