"""`noisewise replicate`: the Snakemake pipeline, from an installed package."""

import argparse
import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from noisewise.errors import InputError
from noisewise.pipeline.layout import workflow_root

_CONFIGS = {"quick": "quick.yaml", "full": "config.yaml", "paper": "paper.yaml"}


def _cores(text: str) -> str:
    if text != "all" and not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"must be a positive whole number or 'all', not {text!r}")
    return text


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--size",
        choices=_CONFIGS,
        default="quick",
        help="quick: a few replicates, in minutes (default); full: the papers' replicate counts; "
        "paper: their chain lengths too, for a cluster",
    )
    parser.add_argument(
        "--cores", type=_cores, default="all", metavar="N", help="jobs at a time (default: all)"
    )
    parser.add_argument(
        "--papers",
        nargs="*",
        metavar="PAPER",
        help="only these of irimata, raim, kazan, klein; with no name, only your own studies",
    )
    parser.add_argument(
        "--config",
        action="append",
        default=[],
        metavar="FILE",
        help="a YAML file whose keys replace the size's, such as your own data or evaluations; "
        "may be repeated",
    )
    parser.add_argument("--slurm", action="store_true", help="submit the jobs to a Slurm cluster")
    parser.add_argument("--dry-run", action="store_true", help="only list the jobs that would run")
    parser.add_argument(
        "snakemake", nargs="*", metavar="-- ARGUMENT", help="further arguments for Snakemake"
    )


def _check(root: Path, files: list[str], papers: list[str] | None) -> None:
    """Find a user's mistakes here, where they get one plain message."""
    from noisewise.pipeline.config import read_config, validate
    from noisewise.pipeline.run import Run

    config = read_config([root / "config" / "config.yaml", *files])
    if papers is not None:
        config["papers"] = papers
    validate(config, root)
    Run(config, root)
    if not os.access(".", os.W_OK):
        raise InputError(f"{Path.cwd()}: results go in the current folder, which is read-only")


def run(arguments: argparse.Namespace) -> NoReturn:
    """Become Snakemake, so that signals and the exit status are its own."""
    root = workflow_root()
    files = [
        str(root / "config" / _CONFIGS[arguments.size]),
        *map(os.path.abspath, arguments.config),
    ]
    _check(root, files, arguments.papers)
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(root / "Snakefile")]
    command += ["--configfile", *files]
    if arguments.papers is not None:
        command += ["--config", f"papers={json.dumps(arguments.papers)}"]
    if arguments.slurm:
        if not find_spec("snakemake_executor_plugin_slurm"):
            raise InputError("--slurm needs the package snakemake-executor-plugin-slurm")
        command += ["--profile", str(root / "profiles" / "slurm")]
    if arguments.dry_run:
        command.append("--dry-run")
    command += ["--workflow-profile", str(root / "profiles" / "default")]
    command += ["--cores", arguments.cores, *arguments.snakemake]
    os.execv(sys.executable, command)
