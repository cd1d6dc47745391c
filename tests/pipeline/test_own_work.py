"""A user's own evaluation and Python study, through the real rules."""

import hashlib
import shutil
import subprocess
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import yaml

from noisewise.errors import InputError
from noisewise.pipeline import code, provenance
from noisewise.pipeline.config import validate
from noisewise.pipeline.run import Run

SECRET = "987654"
EVALUATION = {
    "table": "secret.csv",
    "truth": "y",
    "replicates": 2,
    "title": "My <table>",
    "mechanisms": {"noise": {"mechanism": "laplace", "epsilon": [0.1, 1]}},
}


def example_study(repository):
    """The files that the manual's page tells a user to write."""
    blocks = (repository / "docs/own-studies.md").read_text().split("```python\n# ")[1:]
    return dict(block.partition("```")[0].split("\n", 1) for block in blocks)


def batches(project, name):
    return set(project.results.glob(f"work/batches/{name}_*/*.zip"))


def test_an_evaluation_and_a_study_from_first_run_to_snapshot(project, repository):
    table = project.folder / "secret.csv"
    table.write_text(f"area,y\na,{SECRET}\nb,3\nc,5\n")
    for name, text in example_study(repository).items():
        (project.folder / name).write_text(text)
    study = {"plan": "clipping:plan", "settings": {"table": "secret.csv", "scales": [2]}}
    project.config |= {"evaluations": {"mine": EVALUATION}, "studies": {"own": study}}
    project.run("reference")
    assert not project.simulated

    page, checksum = project.read("results/toy/report.html"), hashlib.sha256(table.read_bytes())
    assert '<h2 id="mine">My &lt;table&gt;</h2>' in page
    assert page.count(f"file: secret.csv; sha256: {checksum.hexdigest()}") == 2
    assert "Made by noisewise 0." in page
    scores = pd.read_csv(project.results / "tables/mine_table_01.csv")
    assert {*["truth", "mechanism", "budget", "method", "quantity", "value", "mcse"]} <= set(scores)
    assert "My \\textless{}table\\textgreater{}, Table 1" in project.read(
        "results/toy/tables/mine_table_01.tex"
    )
    for path in (*project.results.glob("tables/*"), project.results / "report.html"):
        assert SECRET not in path.read_text().replace(",", "")
    for path in project.folder.glob("*/reference/**/*.*"):
        assert not path.name.startswith(("mine", "own"))
        assert path.suffix == ".png" or not {"mine", "secret.csv"} & {
            *path.read_text().replace(",", " ").split()
        }

    # The run's own config repeats it, and has what was left to the defaults.
    resolved = yaml.safe_load(project.read("results/toy/config.yaml"))
    assert resolved["evaluations"]["mine"]["level"] == resolved["irimata"]["car_rho"] == 0.95
    project.config = resolved
    evaluated, studied = batches(project, "mine"), batches(project, "own")
    table.write_text("area,y\na,1\nb,3\nc,5\n")
    project.config["evaluations"]["mine"]["reference"] = True
    project.run("reference")
    assert not project.simulated
    assert batches(project, "mine") > evaluated
    assert batches(project, "own") > studied
    assert (project.folder / "results/reference/tables/mine_table_01.csv").exists()
    assert not list(project.folder.glob("results/reference/tables/own*"))


def test_the_citation_has_the_packages_version(repository):
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    assert (
        yaml.safe_load((repository / "CITATION.cff").read_text())["version"] == project["version"]
    )


@pytest.fixture
def write(tmp_path, monkeypatch, request):
    """Write modules in the working folder, under a name that no other test has imported."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for cached in ("sources", "_fingerprint"):
        monkeypatch.setattr(code, cached, getattr(code, cached).__wrapped__)
    hashed = code.syntax_fingerprint
    monkeypatch.setattr(
        code,
        "syntax_fingerprint",
        lambda path: (hashed.__wrapped__ if path.is_relative_to(tmp_path) else hashed)(path),
    )
    name = f"study{abs(hash(request.node.name))}"

    def files(**texts):
        for path, text in texts.items():
            Path(name, *path.split("_")).parent.mkdir(parents=True, exist_ok=True)
            Path(name, *path.split("_")).with_suffix(".py").write_text(text.replace("NAME", name))
        return name

    return files


def test_a_users_source_is_hashed_with_what_it_imports(write):
    main = (
        "import numpy\nfrom . import near\nfrom NAME.deep.far import x\nfrom noisewise import fit"
    )
    name = write(main=main, near="a = 1", deep_far="x = 1", unused="")

    def key():
        return code.code_of(f"{name}.main:simulate", samples=True)

    first, files = key(), code.sources(f"{name}.main", samples=True)
    assert {"fitting", "derived"} <= {name for p in files for name in (p.stem, p.parent.name)}
    assert not [path for path in files if "numpy" in path.parts or path.name == "svg.py"]
    write(unused="b = 1", near="a = 1  # A comment.")
    assert key() == first
    write(near="a = 2")
    second = key()
    write(deep_far="x = 2")
    assert first != second != key()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (None, "there is no module"),
        ("return (", r"main.py, line 3: '\(' was never closed"),
        ("return settings['size']", r"KeyError: 'size' \(.*main.py, line 3\)"),
        ("return []", "it must return a Plan, not list"),
        ("return Plan([Cell('s', {}, {}, plan, 1, 1)], [])", "name a function as text"),
        ("return Plan([Cell('../s', {}, {}, 'a:b', 1, 1)], [])", "may hold only letters"),
        ("return Plan([], [Product('table', '01', '', 'a:b', ['s'])])", "no cell has the study"),
    ],
)
def test_a_mistake_in_a_users_plan_is_named(write, repository, body, message):
    text = f"from noisewise.studies import *\ndef plan(settings):\n    {body}\n"
    name = write(**{"main" if body else "other": text})
    config = {"papers": [], "studies": {"own": f"{name}.main:plan"}}
    validate(config, repository)
    with pytest.raises(InputError, match=f"config key studies.own: .*{message}"):
        Run(config, repository)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_named_with_whether_its_code_was_modified(tmp_path):
    def git(*arguments):
        command = ["git", "-C", tmp_path, "-c", "user.name=a", "-c", "user.email=a@example.org"]
        return subprocess.check_output([*command, *arguments], text=True).strip()

    for folder in ("src", "results"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "file").write_text("1")
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "First"]):
        git(*arguments)
    (tmp_path / "results/file").write_text("2")
    assert provenance.describe_commit(tmp_path) == f"commit {git('rev-parse', 'HEAD')}, unmodified"
    (tmp_path / "src/file").write_text("2")
    assert provenance.describe_commit(tmp_path).endswith(", modified")
