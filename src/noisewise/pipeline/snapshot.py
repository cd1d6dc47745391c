"""Copying a run's results to results/reference and figures/reference, to be committed.

Rows of replicates stay behind, and so do the PDF files: their maps hold the boundaries themselves.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisewise.io.atomic import write_text
from noisewise.io.csv_output import write_csv
from noisewise.pipeline.reporting import compact_png, render
from noisewise.pipeline.summary import Summary
from noisewise.studies.comparison import COLUMNS
from noisewise.studies.typesetting import markdown_grid, markdown_text


def _write_comparisons(summary: Summary, folder: Path) -> None:
    """Published values from a user's file are left out, since they may not be ours to pass on."""
    private = [product["stem"] for product in summary.products if product["reads_user_files"]]
    cells = summary.cells
    cells = cells.assign(published=cells["published"].mask(cells["stem"].isin(private)))
    write_csv(cells[list(COLUMNS)], folder / "comparison.csv")
    for stem, own in cells.groupby("stem"):
        write_csv(own.drop(columns=["paper", "stem"]), folder / "comparisons" / f"{stem}.csv")


def take_snapshot(contents: Mapping[str, Any], results: str, figures: str) -> None:
    """Replace the folders of the two index pages, `results` and `figures`."""
    summary = Summary(contents)
    results_folder, figures_folder = Path(results).parent, Path(figures).parent
    for folder in (results_folder, figures_folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    (results_folder / "tables").mkdir()
    for product in summary.products:
        files = product["outputs"]
        if product["kind"] == "figure":
            (figures_folder / Path(files["png"]).name).write_bytes(compact_png(files["png"]))
        elif product["kind"] == "table":
            for suffix in ("csv", "md", "tex"):
                shutil.copy(files[suffix], results_folder / "tables")
    _write_comparisons(summary, results_folder)
    write_csv(summary.usage().frame, results_folder / "resources.csv")
    values = {"summary": summary, "grid": markdown_grid, "text": markdown_text}
    write_text(results, render("results.md.jinja", **values))
    write_text(figures, render("figures.md.jinja", **values))
