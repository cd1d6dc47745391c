import subprocess
import sys

import pytest

from noisewise.cli import main


def test_a_dry_run_plans_the_chosen_size_and_paper_in_the_current_folder(tmp_path):
    (tmp_path / "my config.yaml").write_text("klein: {replicates: 10}\n")
    flags = ["--size", "full", "--papers", "klein", "--config", "my config.yaml", "--dry-run"]
    result = subprocess.run(
        [sys.executable, "-m", "noisewise", "replicate", *flags, "--", "--printshellcmds"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert result.returncode == 0, result.stdout
    assert "logs/full/build_klein_table_01.log" in result.stdout
    assert "irimata" not in result.stdout
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--papers", "klien"], "config key papers[0]: 'klien' is not one of"),
        (["--config", "absent.yaml"], "absent.yaml: No such file"),
        (["--config", "own.yaml"], "config key data.files.counts: there is no file absent.csv"),
    ],
)
def test_a_mistake_gets_one_message(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.execv", lambda *_: pytest.fail("Snakemake was started"))
    (tmp_path / "own.yaml").write_text("data: {files: {counts: absent.csv}}\n")
    assert main(["replicate", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
