"""What is in the key of each job that samples, over every paper, an evaluation and a release."""

import copy
import json
import re
import shutil
from pathlib import Path

import pytest

from noisewise import _fingerprints
from noisewise.pipeline import code
from noisewise.pipeline.config import read_config, validate
from noisewise.pipeline.run import Run

SAMPLING = ("simulate_batch", "fit_groups")


@pytest.fixture
def config(repository, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(repository / "data/example", "data/example")
    for name in ("counts.csv", "edges.csv", "areas.geojson", "curves.csv"):
        Path(name).write_text(name)  # Planning reads only their checksums.
    config = read_config(repository / "config" / name for name in ("tiny.yaml", "example.yaml"))
    del config["papers"]
    files = {"counts": "counts.csv", "adjacency": "edges.csv", "boundaries": "areas.geojson"}
    config |= {"data": {"files": files}, "release": {"file": "counts.csv", "areas": "counts.csv"}}
    config["release"]["covariates"] = []
    config["kazan"]["published_curves"] = "curves.csv"
    validate(config, repository)
    return config


@pytest.fixture
def planned(repository):
    def jobs(config):
        run = Run(copy.deepcopy(config), repository)
        index = Path(run.release.data.split.outputs[0])
        index.parent.mkdir(parents=True, exist_ok=True)
        index.write_text(json.dumps({"1706": "digest"}))
        run.plan_release_batches()
        return run

    return jobs


def sampling(run):
    """What would make Snakemake run each job that samples: its key, or a new input."""
    jobs = [job for job in run.jobs if job.action.endswith(SAMPLING)]
    return {(job.name, job.key, *job.inputs) for job in jobs}


def cells(run):
    return {key: cell for study in run.studies.values() for key, cell in study.cells.items()}


def new_cells(before, after):
    return [cell for key, cell in cells(after).items() if key not in cells(before)]


def test_no_code_that_presents_is_in_the_key_of_a_job_that_samples(config, planned, monkeypatch):
    before, package = planned(config), Path(code.__file__).parents[1]
    assert {name.partition("_")[0] for name, *_ in sampling(before)} == {
        *config["papers"],
        *("example", "fit"),
    }
    # Found by what a file is, and not from the pipeline's own list.
    draws = re.compile(r"^\s*(from|import) (matplotlib|jinja2|tqdm|noisewise.studies.tables)", re.M)
    edited = {path for path in package.rglob("*.py") if draws.search(path.read_text())}
    edited |= {path for path in package.glob("analysis/outputs/**/*.py") if path.stem != "storage"}
    edited |= {*package.glob("studies/*/summary.py"), package / "studies/naming.py"}
    axis_label = '"2000 census count"'
    edited |= {path for path in package.rglob("*.py") if axis_label in path.read_text()}
    assert package / "analysis/outputs/figures/svg.py" in edited

    def after_editing(paths):
        with monkeypatch.context() as patch:
            real = code.syntax_fingerprint
            for module in (code, _fingerprints):  # The second names the county data's folders.
                patch.setattr(module, "syntax_fingerprint", lambda p: p in paths or real(p))
            patch.setattr(code, "_fingerprint", code.cache(code._fingerprint.__wrapped__))
            run = planned(config)
            return sampling(run), run.report.key

    jobs, report = after_editing(edited)
    assert (jobs, report != before.report.key) == (sampling(before), True)
    assert not after_editing({package / "_streams.py"})[0] & sampling(before)
    # It is named for writing, but a table's cells are read through it too.
    unchanged = after_editing({package / "io/escaping.py"})[0] & sampling(before)
    assert "example_scores" not in {name for name, *_ in unchanged}


def test_no_setting_that_presents_is_in_the_key_of_a_job_that_samples(config, planned):
    before, example = planned(config), config["evaluations"]["example"]
    config["data"]["files"] |= {"credit": "An office", "labels": {"aian": "A", "count_acs": "B"}}
    config["data"]["subregion"]["name"] = "Elsewhere"
    Path("areas.geojson").write_text("other outlines")
    config["resources"]["mem_mb"] = 9
    example |= {"title": "T", "credit": "C", "accuracy": {"mae": 1}, "fewest_rows": 9}
    example["models"]["renamed"] = example["models"].pop("past")
    example["table"] = str(Path(example["table"]).rename("moved.csv"))
    after = planned(config)
    assert sampling(after) == sampling(before)
    assert after.region.path != before.region.path
    assert after.report.key != before.report.key


def test_a_further_budget_or_model_adds_only_its_own_cells(config, planned):
    before, example = planned(config), config["evaluations"]["example"]
    example["mechanisms"]["geometric"]["epsilon"].append(1)
    budgeted = planned(config)
    added = [(cell.names["budget"], cell.names["method"]) for cell in new_cells(before, budgeted)]
    assert added == [(1, "observed"), (1, "past")]
    example["models"]["plain"] = {}
    assert {cell.names["method"] for cell in new_cells(budgeted, planned(config))} == {"plain"}


def test_an_assumption_reruns_only_the_cells_that_rest_on_it(config, planned):
    config["irimata"]["synthetic"]["scenarios"] = None
    before = planned(config)
    config["irimata"]["scenarios"]["new"] = {"mu": 0, "beta": [1, 1], "sigma2": 1}
    added = planned(config)
    assert {tuple(cell.settings["truths"]) for cell in new_cells(before, added)} == {("new",)}
    config["irimata"]["car_rho"] = 0.5
    changed = new_cells(added, planned(config))
    assert {cell.study for cell in changed} == {"synthetic", "empirical", "redrawn", "samplers"}
    fitted = [cell.settings["processes"] for cell in changed if "processes" in cell.settings]
    assert all("car" in processes for processes in fitted)


def test_with_every_mechanism_the_rules_have_names_that_a_file_can_have(config, planned):
    config["irimata"]["mechanisms"] += ["gaussian", "double_geometric"]
    names = [job.name for job in planned(config).builds]
    assert len(set(names)) == len(names)
    assert max(map(len, names)) < 100
