import re
from dataclasses import replace
from xml.etree import ElementTree

import grid_fits
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from noisewise.analysis.outputs.figures import chart, charts, svg

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


@pytest.fixture(scope="module")
def result():
    outlines = [[[1000 * (SQUARE + np.array([row, 0]))]] for row in range(12)]
    outlines[1] = []
    return grid_fits.result(grid_fits.release(12), 20, outlines=outlines)


def elements(text, tag):
    return ElementTree.fromstring(text).findall(f".//{{*}}{tag}")


def test_both_back_ends_put_each_estimate_in_the_same_place(result):
    axes = result.plot_predictions().axes[0]
    paths = elements(svg.draw_chart(charts.predictions(result)), "path")
    frame = next(p.get("d") for p in paths if re.fullmatch(r"M\d+ \d+V\d+H\d+", p.get("d")))
    left, top, bottom, right = map(int, re.findall(r"\d+", frame))
    rows = result.predictions
    for colour, shown in ((chart.BLUE, ~rows["withheld"]), (chart.RED, rows["withheld"])):
        (line,) = (line for line in axes.lines if line.get_color() == colour)
        assert sorted(line.get_ydata()) == sorted(rows["mean"][shown])
        expected = (axes.transData - axes.transAxes).transform(line.get_xydata())
        points = next(path.get("d") for path in paths if path.get("stroke") == colour)
        found = np.array(re.findall(r"M(\d+) (\d+)", points), float)
        shares = (found - [left, bottom]) / [right - left, top - bottom]
        np.testing.assert_allclose(shares, expected, atol=0.001)


def test_a_row_with_no_value_is_plotted_beside_the_withheld(result):
    table = result.predictions.copy()
    row = table["observed"].idxmax()
    table.loc[row, "observed"] = np.nan
    (panel,) = charts.predictions(replace(result, predictions=table)).panels
    points = {mark.colour: list(mark.y) for mark in panel.marks if mark.kind == "points"}
    assert points[chart.GREEN] == [table["mean"][row]]
    assert sorted(np.concatenate(list(points.values()))) == sorted(table["mean"])


def test_both_maps_colour_alike_and_hatch_the_withheld(result):
    drawn = result.predictions.drop(index=1)
    axes = result.plot_map("observed").axes[0]
    expected = colormaps["viridis"](axes.collections[0].norm(drawn["observed"].dropna()))[:, :3]
    text = svg.draw_map(result._outlines, charts.shading(result, "observed"))
    fills = [path.get("fill") for path in elements(text, "g")[0]]
    found = [to_rgb(fill) for fill in fills if fill not in ("url(#h)", "#d9d9d9")]
    np.testing.assert_allclose(found, expected, atol=0.07)
    assert fills.count("url(#h)") == fills.count("#d9d9d9") == drawn["withheld"].sum() > 0
    (hatching,) = axes.patches
    corners = [ring[:, 0].min() for ring in hatching.get_path().to_polygons()]
    assert corners == [1000 * row for row in drawn.index[drawn["withheld"]]]


def test_names_stay_text_and_those_that_split_are_traced(result):
    names = ["<b> & \x00 $\\frac$"] + [f"beta[{number}]" for number in range(29)]
    wide = replace(
        result,
        parameters=result.parameters.iloc[[0] * 30].assign(parameter=np.array(names, object)),
        parameter_draws=np.ones((2, 5, 30)),
        run=result.run | {"split_parameters": ["beta[15]"]},
    )
    titles = {text.text for text in elements(svg.draw_chart(charts.traces(wide)), "text")}
    assert {r"<b> & \x00 $\frac$", "beta[15]", "beta[28]"} < titles
    assert "beta[14]" not in titles


@pytest.mark.parametrize("withheld", [True, False])
def test_a_table_with_no_values_is_still_drawn(result, withheld):
    empty = replace(
        result, predictions=result.predictions.assign(observed=np.nan, withheld=withheld)
    )
    assert ("withheld" in svg.draw_chart(charts.predictions(empty))) == withheld
    assert empty.plot_predictions().axes


@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=4), st.booleans())
def test_an_axis_holds_its_values_and_has_distinct_ticks(values, stretched):
    width = charts._linear_width(np.array(values), 0) if stretched else None
    axis = chart.axis_over(values, linear_width=width)
    assert ((axis.share(values) >= 0) & (axis.share(values) <= 1)).all()
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks) <= 17
