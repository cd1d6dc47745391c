"""The real rules on a toy paper: what reruns, what does not, and what a run leaves."""

import fcntl
import os
import pty
import re
import shutil
import signal
import struct
import termios
import time
from contextlib import suppress
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from PIL import Image

from noisewise.pipeline import hooks

TOY = "src/noisewise/studies/toy"
TABLE_1, TABLE_2 = (f"results/toy/tables/toy_table_0{number}.csv" for number in (1, 2))
AFTER_COMPILED = [
    "build_toy_comparison_all",
    "build_toy_table_01",
    "collect_toy_compiled",
    "report",
]
AFTER_COUNTIES = ["build_toy_figure_01", "build_toy_table_02", "collect_toy_counties", "report"]


def replicates(study, epsilons, numbers=range(3)):
    return [f"{study} {epsilon} {number}" for epsilon in epsilons for number in numbers]


def means(project, table):
    return pd.read_csv(project.folder / table)["value"].to_numpy()


def test_cores_resources_batch_size_and_comments_rerun_nothing(project):
    project.run()
    assert "Nothing to be done" in project.output
    assert project.output.endswith("results/toy/report.html\n")
    project.config["toy"]["batch_size"] = 1
    project.edit(f"{TOY}/callee.py", "    return", '    """New."""\n    # New too.\n    return')
    (project.folder / "counts.csv").touch()
    project.run("--set-resources", "simulate_toy_compiled:mem_mb=77", cores=2)
    assert "Nothing to be done" in project.output


def test_a_new_epsilon_and_more_replicates_run_only_the_new_work(project, finished):
    project.studies["compiled"] |= {"epsilons": [0.1, 0.2, 0.5], "replicates": 4}
    project.run()
    added = replicates("compiled", [0.2], range(4)) + replicates("compiled", [0.1, 0.5], [3])
    assert project.simulated == sorted(added)
    assert project.jobs == AFTER_COMPILED
    assert len(pd.read_parquet(project.results / "rows/toy_compiled.parquet")) == 12
    project.run()
    assert "Nothing to be done" in project.output

    project.studies["compiled"] |= {"epsilons": [0.1, 0.5], "replicates": 3}
    project.run(TABLE_1)
    assert not project.simulated
    assert project.read(TABLE_1) == finished.read(TABLE_1)


def test_a_prior_reruns_its_study_and_nothing_stale_survives_without_metadata(project, finished):
    project.studies["counties"]["prior"] = 5
    shutil.rmtree(project.folder / ".snakemake")
    project.run()
    assert project.simulated == replicates("counties", [1])
    assert project.jobs == AFTER_COUNTIES
    assert means(project, TABLE_2) == pytest.approx(means(finished, TABLE_2) + 5)

    # On the way back the old batches are there, and older than the table that must be replaced.
    project.studies["counties"]["prior"] = 0
    shutil.rmtree(project.folder / ".snakemake")
    project.run(TABLE_2)
    assert not project.simulated
    assert project.read(TABLE_2) == finished.read(TABLE_2)
    assert not list(project.folder.glob("figures/toy/*")), "the figure for the other prior is left"
    assert not (project.results / "report.html").exists()


def test_plot_code_redraws_and_samples_nothing(project, finished):
    project.edit(f"{TOY}/figure.py", "BLUE", "GREEN")
    project.run()
    assert not project.simulated
    assert project.jobs == ["build_toy_figure_01", "report"]
    assert project.products()["toy_figure_01.png"] != finished.products()["toy_figure_01.png"]


def test_a_sampler_s_source_reruns_what_uses_it_freshly_compiled(project):
    # This fills the cache for this copy of the code.
    project.run(TABLE_1, "--forcerun", "simulate_toy_compiled")
    before = means(project, TABLE_1)
    project.edit(f"{TOY}/callee.py", "100.0", "107.0")
    project.run()
    assert project.simulated == replicates("compiled", [0.1, 0.5])
    assert project.jobs == AFTER_COMPILED
    assert means(project, TABLE_1) == pytest.approx(before + 14)


def test_input_files_rerun_what_depends_on_them(project, finished):
    project.edit("counts.csv", ",10,", ",13,")
    project.edit("values.txt", "200.125", "900")
    project.run()
    assert project.simulated == replicates("counties", [1])
    assert project.jobs == ["build_toy_comparison_all", *AFTER_COUNTIES]
    assert means(project, TABLE_2) == pytest.approx(means(finished, TABLE_2) + 3)
    assert set(pd.read_csv(project.results / "comparison.csv")["verdict"]) == {"differs"}


def test_the_stand_in_reruns_what_depends_on_the_source_and_is_labelled(project, finished):
    project.config["data"]["source"] = "simulated"
    project.run()
    assert project.simulated == replicates("counties", [1])
    assert project.jobs == AFTER_COUNTIES
    assert project.output.count("CENSUS_API_KEY") == 1
    assert "CENSUS_API_KEY" not in finished.output
    labelled = {name for name, content in project.products().items() if b"SIMULATED" in content}
    tables = {f"toy_table_02.{suffix}" for suffix in ("csv", "md", "tex")}
    assert labelled == tables | {"toy_figure_01.png", "toy_figure_01.pdf"}
    with Image.open(project.folder / "figures/toy/toy_figure_01.png") as image:
        vermilion = (0xD5, 0x5E, 0, 0xFF)
        assert vermilion in {colour for _, colour in image.getcolors(2**24)}
    assert "SIMULATED" in project.read("results/toy/report.html")


def test_other_cores_batches_and_order_give_the_same_bytes(project, finished, tmp_path):
    for folder in ("results/toy", "figures", "logs"):
        shutil.rmtree(project.folder / folder)
    project.cache = str(tmp_path / "empty cache")
    project.config["toy"]["batch_size"] = 2
    project.run(cores=4)
    assert project.simulated == finished.simulated
    assert project.products() == finished.products()
    logs = [path.read_text() for path in project.folder.glob("logs/toy/simulate/toy_compiled/*")]
    assert len(logs) == 4
    assert sum("compilations: 1" in log for log in logs) == 1, "more than one job compiled"


def test_a_killed_run_resumes_with_the_same_command(project, finished):
    for folder in ("results/toy/work/batches/toy_compiled", "results/toy/rows"):
        shutil.rmtree(project.folder / folder)
    project.config["toy"]["batch_size"] = 3
    (project.folder / "stall-0.5").touch()
    process = project.start()
    try:
        while not (project.folder / "stalled").exists():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.05)
        done = project.read("simulated.txt").splitlines()
        project.run(succeeds=False)
        assert "another run is writing to results/toy" in project.output
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    (project.folder / "stall-0.5").unlink()
    project.run()
    assert done == replicates("compiled", [0.1])
    assert project.simulated == replicates("compiled", [0.5])
    assert project.products() == finished.products()


def test_a_failed_job_names_its_cell_and_loses_no_other_work(project):
    project.config["toy"]["batch_size"] = 3
    project.studies["counties"]["epsilons"] = [1, 2, 3]
    (project.folder / "fail-2").touch()
    project.run(succeeds=False)
    assert project.simulated == replicates("counties", [3])
    logs = [path.read_text() for path in project.folder.glob("logs/toy/simulate/*/*")]
    (log,) = [log for log in logs if "asked to fail" in log]
    assert "The cell that failed: toy_counties epsilon=2, replicates 0-2" in log
    cause, cell, place = project.output.split("Failed: simulate_toy_counties\n")[1].split("\n")[:3]
    assert (cause.strip(), cell.strip()) == tuple(log.splitlines()[-2:])
    assert project.read(place.removeprefix("    Log: ")) == log
    assert project.output.count("asked to fail") == 1
    assert "1 failed" in project.output.splitlines()[-1]
    (project.folder / "fail-2").unlink()
    project.run(TABLE_2)
    assert project.simulated == replicates("counties", [2])


def test_a_bad_config_names_its_key(project):
    project.config["sead"] = 2
    project.run(succeeds=False)
    assert "config key sead: is unknown; did you mean seed?" in project.output
    assert not re.search(r'Traceback|File "|in file|Error', project.output)


def test_the_report_the_comparison_and_the_record_of_resources(finished):
    page = finished.read("results/toy/report.html")
    assert "Means &lt;b&gt;" in page
    assert "Counts from counts.csv" in page
    assert page.count('src="') == page.count('src="data:image/png;base64,') == 1
    assert page.count('href="') == page.count('href="#')
    comparison = pd.read_csv(finished.results / "comparison.csv")
    assert ",".join(comparison) == "paper,table,cell,quantity,published,ours,mcse,verdict"
    assert comparison["cell"].tolist() == ["epsilon=0.1", "epsilon=0.5"]
    usage = pd.read_csv(finished.results / "resources.csv", index_col="study")
    assert usage.loc["compiled", ["cells", "replicates", "jobs"]].tolist() == [2, 6, 1]
    assert (usage[["cpu_seconds", "peak_mb"]] > 0).all(axis=None)


def test_snakemake_s_own_report(project):
    project.run("--report", "snakemake.html")
    assert "toy_figure_01.png" in project.read("snakemake.html")


def test_the_snapshot_says_which_data_and_holds_nothing_private(project):
    left_over = project.folder / "results/reference/tables/old.csv"
    left_over.parent.mkdir(parents=True)
    left_over.touch()
    project.config["data"]["files"]["counts"] = str(project.folder / "counts.csv")
    project.run("reference")
    assert not project.jobs
    files = {path.name: path for path in project.folder.glob("*/reference/**/*.*")}
    assert set(files) == {
        *(f"toy_table_0{number}.{suffix}" for number in (1, 2) for suffix in ("csv", "md", "tex")),
        *("README.md", "comparison.csv", "resources.csv", "toy_comparison_all.csv"),
        "toy_figure_01.png",
    }
    assert "200.125" in project.read("results/toy/comparison.csv")
    for path in project.folder.glob("*/reference/**/*.*"):
        assert b"200.125" not in path.read_bytes()
        assert str(project.folder).encode() not in path.read_bytes()
    for name in ("results/reference/README.md", "figures/reference/README.md"):
        assert "Counts from counts.csv" in project.read(name)


def test_the_rule_graph_shows_the_study(project):
    project.run("--rulegraph", "mermaid-js", "--snakefile", "workflow/Snakefile")
    names = dict(re.findall(r"(id\d+)\[(\w+)\]", project.output))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", project.output)}
    assert {edge for edge in edges if edge[1] != "write_report"} == {
        ("fetch_counts", "build_adjacency"),
        ("fetch_adjacency", "build_adjacency"),
        ("fetch_counts", "build_region"),
        ("fetch_boundaries", "build_region"),
        ("build_adjacency", "build_region"),
        *(
            (region, user)
            for region in ("build_adjacency", "build_region")
            for user in ("simulate_toy_counties", "build_toy_table_02", "build_toy_figure_01")
        ),
        ("simulate_toy_compiled", "collect_toy_compiled"),
        ("simulate_toy_counties", "collect_toy_counties"),
        ("collect_toy_compiled", "build_toy_table_01"),
        ("collect_toy_compiled", "build_toy_comparison_all"),
        ("collect_toy_counties", "build_toy_table_02"),
        ("collect_toy_counties", "build_toy_figure_01"),
        ("write_report", "all"),
    }


def test_nested_values_on_the_command_line_are_read_as_in_a_file(project):
    project.run("--config", "toy={studies: {counties: {epsilons: [1, 0.2]}}}", "seed=1")
    assert project.simulated == replicates("counties", [0.2])


def use_as_module(project, *arguments, first="", directive="", folder="workflow/", succeeds=True):
    """The config has only the keys that it changes, and the user's hooks come before and after."""
    (project.folder / "outer.smk").write_text(
        f'{first}onstart:\n    print("Their start")\n'
        f'module papers:\n    snakefile: "{folder}Snakefile"\n    config: config\n{directive}'
        "use rule * from papers as our_*\n"
        'onsuccess:\n    print("Their end")\n'
    )
    project.run(*arguments, "--snakefile", "outer.smk", succeeds=succeeds)


def test_as_a_module_on_a_cluster_it_keeps_hooks_local_rules_and_resources(project):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    submit = project.folder / "submit"
    submit.write_text('#!/bin/sh\necho "$1 $2 $3" >> submitted.txt\nsh "$4" >&2\necho 1\n')
    submit.chmod(0o700)
    project.edit("values.txt", "200.125", "900")
    project.config["resources"] = {"mem_mb": 1234}
    project.config["data"]["files"]["credit"] = "An office"
    use_as_module(
        project,
        *("results/toy/comparisons/toy_comparison_all.csv", "our_prepare_region"),
        *("--executor=cluster-generic", "--jobs=2", "--seconds-between-status-checks=0"),
        "--cluster-generic-submit-cmd=./submit {rule} {resources.mem_mb} {resources.runtime}",
    )
    assert project.read("submitted.txt") == "our_build_toy_comparison_all 1234 30\n"
    assert "our_build_region" in project.output
    assert "900" in project.read("results/toy/comparisons/toy_comparison_all.csv")
    assert re.search(r"Their start[\s\S]*Their end", project.output)
    assert yaml.safe_load(project.read("results/toy/config.yaml"))["seed"] == 1


@pytest.mark.parametrize("folder", ["workflow/", ""])
def test_as_a_module_it_leaves_the_users_first_rule_the_default(project, folder):
    use_as_module(project, "--dry-run", folder=folder, first='rule theirs:\n    shell: "true"\n')
    assert "rule theirs:" in project.output


def test_as_a_module_it_refuses_a_prefix(project):
    use_as_module(project, directive='    prefix: "inner"\n', succeeds=False)
    assert "does not support prefix" in project.output


def test_every_rule_that_runs_a_job_declares_its_memory_and_time(repository):
    rules = "".join(path.read_text() for path in repository.glob("workflow/rules/*.smk"))
    assert rules.count(" shell:") == rules.count(" mem_mb=") == rules.count(" runtime=") > 0


@pytest.mark.parametrize("absent", ["_onstart", "_onsuccess", "execute"])
def test_a_private_name_that_snakemake_lacks_stops_the_run(absent, monkeypatch):
    said, names = [], {"_onstart", "_onsuccess", "execute"} - {absent}
    monkeypatch.setattr(hooks.logger, "error", said.append)
    with pytest.raises(SystemExit):
        hooks.add_hooks(SimpleNamespace(**dict.fromkeys(names)), print, print)
    assert f"has no workflow.{absent}" in said[0]


@pytest.mark.parametrize("limit", [(), ("--max-jobs-per-timespan=5/1s",)])
def test_the_scheduler_polls_only_under_a_rate_limit_that_the_user_chose(project, limit):
    (project.folder / "watched.smk").write_text(
        "import threading\n"
        'threading.Timer.start = lambda timer: open("timer.txt", "w").close()\n'
        'include: "Snakefile"\n'
    )
    project.edit("values.txt", "200.125", "900")
    project.run("all", "--snakefile=watched.smk", *limit)
    assert project.jobs == ["build_toy_comparison_all", "report"]
    assert (project.folder / "timer.txt").exists() == bool(limit)


def test_a_pipe_gets_a_line_for_each_study(finished):
    lines = finished.output.splitlines()
    stages = {line.partition(" (")[0] for line in lines if line.startswith("Done")}
    names = ("county data", "toy compiled", "toy counties", "tables and figures", "report")
    assert stages == {f"Done: {name}" for name in names}
    assert len(lines) < 20
    assert lines[-1] == "Every figure and table is in results/toy/report.html"


def test_a_terminal_gets_a_bar_for_each_study_and_the_time_left(project):
    project.studies["counties"]["epsilons"] = [1, 2]
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    process, shown = project.start(output=terminal), b""
    os.close(terminal)
    with suppress(OSError), open(screen, "rb", buffering=0) as output:
        while chunk := output.read(4096):
            shown += chunk
    assert process.wait() == 0
    text = shown.decode()
    assert re.search(r"toy counties .* 0/2 jobs[\s\S]*toy counties .* 2/2 jobs", text)
    assert re.search(r"all .* 0/5 jobs, \d\d:\d\d, about \d+ s left", text)
    assert not re.search("[0-9a-f]{16}|toy compiled", text)
    assert text.endswith("results/toy/report.html\r\n")
