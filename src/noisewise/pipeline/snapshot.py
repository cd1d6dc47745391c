"""Copying a run's results to results/reference and figures/reference, to be committed.

Rows of replicates stay behind, and so do the PDF files: their maps hold the boundaries themselves.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisewise.io.atomic import write_text
from noisewise.io.csv_output import write_csv
from noisewise.pipeline.reporting import compact_png, render, write_comparison
from noisewise.pipeline.summary import Summary
from noisewise.studies.typesetting import markdown_grid, markdown_text


def take_snapshot(contents: Mapping[str, Any], results: str, figures: str) -> None:
    """Replace the folders of the two index pages, `results` and `figures`."""
    summary = Summary(contents)
    results_folder, figures_folder = Path(results).parent, Path(figures).parent
    for folder in (results_folder, figures_folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    for product in summary.products:
        files = product["outputs"]
        if product["kind"] == "figure":
            (figures_folder / Path(files["png"]).name).write_bytes(compact_png(files["png"]))
            continue
        folder = results_folder / f"{product['kind']}s"
        folder.mkdir(exist_ok=True)
        for suffix in files.keys() - {"json"}:
            shutil.copy(files[suffix], folder)
    write_comparison(summary, results_folder / "comparison.csv")
    write_csv(summary.usage().frame, results_folder / "resources.csv")
    values = {"summary": summary, "grid": markdown_grid, "text": markdown_text}
    write_text(results, render("results.md.jinja", **values))
    write_text(figures, render("figures.md.jinja", **values))
