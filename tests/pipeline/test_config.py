import copy
import re
from pathlib import Path

import pytest

from noisewise.errors import InputError
from noisewise.pipeline.config import read_config, validate
from noisewise.pipeline.run import Run


@pytest.fixture
def config(repository, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CENSUS_API_KEY", raising=False)

    def load(size="config", changes="{}"):
        (tmp_path / "own.yaml").write_text(changes)
        folder = repository / "config"
        merged = read_config([folder / "config.yaml", folder / f"{size}.yaml", "own.yaml"])
        validate(merged, repository)
        return merged

    return load


@pytest.mark.parametrize("size", ["config", "quick", "paper", "tiny"])
def test_every_size_plans_all_the_papers_tables_and_figures(config, repository, size):
    run = Run(config(size), repository)
    counts = {"irimata": (18, 4), "raim": (0, 9), "kazan": (0, 12), "klein": (7, 0)}
    expected = {
        pattern.format(run=run.layout.run, paper=paper, number=number + 1)
        for paper, (tables, figures) in counts.items()
        for pattern, count in (
            ("results/{run}/tables/{paper}_table_{number:02}.csv", tables),
            ("figures/{run}/{paper}_figure_{number:02}.pdf", figures),
        )
        for number in range(count)
    }
    assert expected <= {path for job in run.builds for path in job.outputs}


@pytest.mark.parametrize("name", ["released_config.yaml", "released_config_b8ef7fa.yaml"])
def test_every_key_of_the_released_config_is_still_taken(config, repository, name):
    released = (Path(__file__).parent / name).read_text()
    assert len(Run(config(changes=released), repository).papers) == 4


def test_text_from_the_command_line_gets_the_type_that_its_key_takes(repository):
    given = {
        "irimata": {"epsilons": ["0.2", "1e-3"], "synthetic": {"lattice_corners": "false"}},
        "data": {"subregion": {"prefix": "48"}, "api": {"states": ["05", "48"]}},
        "release": {"areas": "null", "fit": {"draws": "50"}},
    }
    config = copy.deepcopy(given)
    validate(config, repository, given)
    assert config["irimata"]["epsilons"] == [0.2, 0.001]
    assert config["irimata"]["synthetic"]["lattice_corners"] is False
    assert (config["data"]["subregion"]["prefix"], config["data"]["api"]["states"]) == (
        "48",
        ["05", "48"],
    )
    assert (config["release"]["areas"], config["release"]["fit"]) == (None, {"draws": 50})


def test_our_own_tables_are_not_headed_as_a_papers(config, repository):
    described = [p.describe(each) for p in Run(config(), repository).papers for each in p.products]
    ours = {each["stem"] for each in described if each["heading"] == "noisewise"}
    assert ours == {
        *(f"irimata_table_{number}" for number in (19, 20, 21)),
        *("irimata_figure_05", "irimata_figure_06", "kazan_table_curves"),
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("klein: {replicate: 5}", "key klein.replicate: is unknown; did you mean replicates?"),
        ("klein: {replicates: 5.0}", "key klein.replicates: must be a whole number, not 5.0"),
        ("klein: {replicates: -1}", "key klein.replicates: -1 is less than"),
        (
            "klein: {epsilons: [0.1, 1e-3]}",
            "epsilons[1]: must be a finite number, not '1e-3', which",
        ),
        ("klein: {epsilons: [.nan]}", "key klein.epsilons[0]: must be a finite number"),
        ("klein:", "key klein: must be a section with keys"),
        ("data: {api: {states: [40]}}", "key data.api.states[0]: must be text, not 40; put it in"),
        ("data: {api: {groups: {a: {label: A}}}}", "key data.api.groups.a.count_2010: is missing"),
        ("papers: [klien]", "key papers[0]: 'klien' is not one of"),
        ("studies: {Klein: 'a:b'}", "key studies.Klein: is the name of a paper"),
        ("studies: {a: a.py}", "key studies.a: 'a.py' does not match"),
        ("run: reference", "key run: 'reference' is not allowed"),
        ("run: ../up", "key run: '../up' does not match"),
        ("seed: true", "key seed: must be a whole number"),
        ("7: 1", "key 7: is unknown"),
        ("seed: [1\nrun: a", "own.yaml, line 2: is not YAML"),
        ("- seed", "own.yaml: must hold keys and values"),
    ],
)
def test_a_mistake_is_named(config, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        config(changes=changes)
