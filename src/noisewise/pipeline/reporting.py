"""The run's report, as one page that needs no network."""

import base64
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image, ImageChops

from noisewise.io.atomic import write_text
from noisewise.io.csv_output import write_csv
from noisewise.pipeline.summary import Summary
from noisewise.studies.comparison import COLUMNS
from noisewise.studies.tables import Grid
from noisewise.studies.typesetting import spans, stubs_once

_VISIBLE_ERROR = 8  # grey levels
_MOST_PIXELS_CHANGED = 2e-4


def render(template: str, **values: Any) -> str:
    """Fill a template. In HTML, every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("noisewise.pipeline"),
        autoescape=jinja2.select_autoescape(["html.jinja"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(**values)


def compact_png(path: str) -> bytes:
    """The figure in 256 colours, a third of the size, unless that would show, as on a map."""
    with Image.open(path) as image:
        original = image.convert("RGB")
    reduced = original.quantize(dither=Image.Dither.NONE)
    errors = ImageChops.difference(original, reduced.convert("RGB")).convert("L").histogram()
    if sum(errors[_VISIBLE_ERROR:]) > _MOST_PIXELS_CHANGED * sum(errors):
        return Path(path).read_bytes()
    buffer = io.BytesIO()
    reduced.save(buffer, "png")
    return buffer.getvalue()


def _with_content(product: Mapping[str, Any]) -> dict[str, Any]:
    if product["kind"] == "figure":
        return {**product, "png": base64.b64encode(compact_png(product["outputs"]["png"])).decode()}
    table = json.loads(Path(product["outputs"]["json"]).read_bytes())
    return {**product, **table, "grids": [Grid(**grid) for grid in table["grids"]]}


def write_report(contents: Mapping[str, Any], page: str, comparison: str, usage: str) -> None:
    """Write the page, the comparison and the record of resources."""
    summary = Summary(contents)
    write_csv(summary.cells[list(COLUMNS)], comparison)
    write_csv(summary.usage().frame, usage)
    papers: dict[str, list[dict[str, Any]]] = {}
    for product in summary.products:
        if product["kind"] != "comparison":
            papers.setdefault(product["paper"], []).append(_with_content(product))
    for products in papers.values():
        products.sort(key=lambda product: (product["is_addition"], product["stem"]))
    values = {"summary": summary, "papers": papers, "spans": spans, "stubs_once": stubs_once}
    write_text(page, render("report.html.jinja", **values))
