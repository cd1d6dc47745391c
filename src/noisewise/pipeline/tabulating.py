"""Writing tables and comparisons."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from noisewise.io.atomic import write_text
from noisewise.io.csv_output import write_csv
from noisewise.pipeline.building import build_each
from noisewise.studies.tables import Table
from noisewise.studies.typesetting import to_latex, to_markdown


def build_tables(**arguments: Any) -> None:
    """Write each table in every format. One that rests on county data says which."""
    for built in build_each(Table, **arguments):
        table = built.value
        frame, grids, notes = table.frame, table.grids(), list(table.notes)
        if built.data:
            frame = frame.assign(data=built.data)
            notes.append(f"Data: {built.data}.")
        caption = f"SIMULATED DATA. {built.caption}" if built.simulated else built.caption
        write_csv(frame, built.outputs["csv"])
        write_text(built.outputs["md"], to_markdown(built.title, caption, grids, notes))
        stem = Path(built.outputs["tex"]).stem
        title = f"{built.heading}, {built.title}"
        write_text(built.outputs["tex"], to_latex(title, caption, grids, notes, label=stem))
        for_report = {"caption": caption, "grids": list(map(asdict, grids)), "notes": notes}
        write_text(built.outputs["json"], json.dumps(for_report))


def build_comparisons(**arguments: Any) -> None:
    """Write each comparison, marking the cells whose values come from the stand-in region."""
    for built in build_each(pd.DataFrame, **arguments):
        cells = built.value
        if built.simulated and len(cells):
            cells = cells.assign(cell=cells["cell"] + " data=simulated")
        write_csv(cells, built.outputs["csv"])
