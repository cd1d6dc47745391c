"""Figures written as SVG, in units of a tenth of a point, so that coordinates can be whole."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisewise._projection import project
from noisewise.analysis.outputs.figures.chart import WIDTH, Axis, Chart, Mark, Panel, Shading
from noisewise.analysis.outputs.spelling import printable
from noisewise.io.boundaries import Outline

_POINT, _INCH = 10, 720
_WIDTH = round(WIDTH * _INCH)
_TICK = 35
_CHARACTER, _LINE = 0.62, 1.25  # a digit's width and a line's height, in font sizes
_MAP_BOX = (4800, 3800)
_NO_VALUE = "#d9d9d9"
# Nine even steps of the viridis colour map.
_VIRIDIS = "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"
_HATCH = (
    '<pattern id="h" width="40" height="40" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)"><path d="M20 0v40" stroke="#fff" stroke-width="8" '
    'opacity=".6"/></pattern>'
)


@dataclass(frozen=True)
class _Frame:
    """Where a panel's axes lie."""

    panel: Panel
    left: float
    right: float
    top: float
    bottom: float

    def x(self, values: ArrayLike) -> list[int]:
        return _placed(self.panel.x, values, self.left, self.right)

    def y(self, values: ArrayLike) -> list[int]:
        return _placed(self.panel.y, values, self.bottom, self.top)


def _placed(axis: Axis, values: ArrayLike, start: float, end: float) -> list[int]:
    shares = np.nan_to_num(axis.share(values)).clip(0, 1)
    return (start + shares * (end - start)).round().astype(int).tolist()


def _document(height: float, font: float, parts: Sequence[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height:.0f}" '
        f'width="{_WIDTH / 7:.0f}" height="{height / 7:.0f}" font-size="{font:.0f}" '
        f'font-family="system-ui, sans-serif" fill="#1c2328">{"".join(parts)}</svg>'
    )


def _text(x: float, y: float, text: str, anchor: str = "middle", *, upright: bool = False) -> str:
    """Centred on `y`."""
    place = f"translate({x:.0f} {y:.0f})" + " rotate(-90)" * upright
    content = html.escape(printable(text))
    return f'<text transform="{place}" dy=".35em" text-anchor="{anchor}">{content}</text>'


def _rule(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="#1c2328" stroke-width="7"/>'


def _shapes(mark: Mark, x: list[int], y: list[int], x2: list[int], y2: list[int]) -> str:
    if mark.kind == "boxes":
        boxes = "".join(map("M{} {}H{}V{}H{}z".format, x, y, x2, y2, x))
        return f'<path d="{boxes}" fill="{mark.colour}" opacity="{mark.opacity:.2f}"/>'
    style = f'fill="none" stroke="{mark.colour}" stroke-opacity="{mark.opacity:.2f}" '
    style += f'stroke-width="{mark.size * _POINT:.0f}" stroke-linejoin="round"'
    if mark.kind == "intervals":
        # Each is a path of its own, so that overlaps darken.
        lines = "".join(map('<path d="M{} {}V{}"/>'.format, x, y, y2))
        return f"<g {style}>{lines}</g>"
    if mark.kind == "points":
        return f'<path d="{"".join(map("M{} {}h0".format, x, y))}" {style} stroke-linecap="round"/>'
    dashes = ' stroke-dasharray="32 16"' * (mark.kind == "dashes")
    return f'<path d="M{" ".join(map("{} {}".format, x, y))}" {style}{dashes}/>'


def _legend(frame: _Frame, font: float) -> Iterator[str]:
    panel, step = frame.panel, 1.4 * font
    marks = [mark for mark in panel.marks if mark.label]
    is_upper = panel.legend_corner == "upper left"
    y = round(frame.top + step / 2 if is_upper else frame.bottom - step * len(marks))
    left, right = round(frame.left + font), round(frame.left + 2.6 * font)
    if panel.legend_title:
        yield _text(left, y, panel.legend_title, "start")
        y += round(step)
    for mark in marks:
        middle, half = (left + right) // 2, round(font / 2)
        if mark.kind == "intervals":
            yield _shapes(mark, [middle], [y - half], [], [y + half])
        else:
            yield _shapes(
                mark, [middle] if mark.kind == "points" else [left, right], [y, y], [], []
            )
        yield _text(right + half, y, mark.label, "start")
        y += round(step)


def _label_width(axis: Axis, font: float) -> float:
    return _CHARACTER * font * max(map(len, axis.ticks.values()), default=0)


def _frame(panel: Panel, box: tuple[float, float, float, float], font: float, lines: int) -> _Frame:
    left, top, width, height = box
    return _Frame(
        panel,
        left + 2 * _TICK + _label_width(panel.y, font) + font * (2 if panel.y.label else 0.6),
        left + width - 2 * font,
        top + font * (2.2 if panel.title else 0.8),
        top + height - _TICK - font * (_LINE * lines + 2),
    )


def _panel(frame: _Frame, font: float, lines: int, box_left: float) -> Iterator[str]:
    panel, left, bottom = frame.panel, round(frame.left), round(frame.bottom)
    for mark in panel.marks:
        yield _shapes(mark, frame.x(mark.x), frame.y(mark.y), frame.x(mark.x2), frame.y(mark.y2))
    yield _rule(f"M{left} {frame.top:.0f}V{bottom}H{frame.right:.0f}")
    for x, label in zip(frame.x(list(panel.x.ticks)), panel.x.ticks.values(), strict=True):
        yield _rule(f"M{x} {bottom}v{_TICK}")
        for number, line in enumerate(label.splitlines()):
            yield _text(x, bottom + _TICK + font * (0.8 + _LINE * number), line)
    for y, label in zip(frame.y(list(panel.y.ticks)), panel.y.ticks.values(), strict=True):
        yield _rule(f"M{left} {y}h-{_TICK}") + _text(left - 2 * _TICK, y, label, "end")
    middle = (frame.left + frame.right) / 2
    yield _text(middle, frame.top - font, panel.title)
    yield _text(middle, bottom + _TICK + font * (_LINE * lines + 1), panel.x.label)
    yield _text(box_left + 0.8 * font, (frame.top + bottom) / 2, panel.y.label, upright=True)
    yield from _legend(frame, font)


def draw_chart(chart: Chart) -> str:
    """The text of an SVG file."""
    font, width, height = chart.font_size * _POINT, _WIDTH / chart.columns, chart.row_height * _INCH
    labels = [label for panel in chart.panels for label in panel.x.ticks.values()]
    lines = 1 + max((label.count("\n") for label in labels), default=0)
    parts: list[str] = []
    for number, panel in enumerate(chart.panels):
        row, column = divmod(number, chart.columns)
        frame = _frame(panel, (column * width, row * height, width, height), font, lines)
        parts += _panel(frame, font, lines, column * width)
    return _document(chart.rows * height, font, parts)


def _colours(shares: np.ndarray) -> list[str]:
    steps = np.array([list(bytes.fromhex(code)) for code in _VIRIDIS.split()])
    places = np.linspace(0, 1, len(steps))
    mixed = np.column_stack([np.interp(np.nan_to_num(shares), places, part) for part in steps.T])
    codes = ["#" + bytes(colour).hex() for colour in mixed.round().astype(int).tolist()]
    return np.where(np.isfinite(shares), codes, _NO_VALUE).tolist()


def _area_paths(outlines: Sequence[Outline]) -> tuple[list[str], float]:
    """Each outline's path, fitted to the map's box, and the height that they take."""
    rings = [[ring for polygon in outline for ring in polygon] for outline in outlines]
    points = project(np.vstack([ring for area in rings for ring in area])) * [1, -1]
    points -= points.min(axis=0)
    points /= (points.max(axis=0) / _MAP_BOX).max() or 1
    points[:, 0] += (_MAP_BOX[0] - points[:, 0].max()) / 2
    # A coarser grid than the eye's drops most points of a detailed boundary.
    grid = 2 * (points / 2).round().astype(int)
    steps, start, paths = np.diff(grid, axis=0), 0, []
    moves = steps.any(axis=1)
    for area in rings:
        path = ""
        for ring in area:
            inner = slice(start, start + len(ring) - 1)
            numbers = " ".join(map(str, steps[inner][moves[inner]].ravel().tolist()))
            path += f"M{grid[start, 0]} {grid[start, 1]}l{numbers or '0 0'}z"
            start += len(ring)
        paths.append(path.replace(" -", "-"))
    return paths, float(points[:, 1].max())


def _colour_bar(scale: Axis, top: float, bottom: float, font: float) -> Iterator[str]:
    left, width, codes = _MAP_BOX[0] + font, 1.3 * font, _VIRIDIS.split()
    stops = "".join(
        f'<stop offset="{number / (len(codes) - 1)}" stop-color="#{code}"/>'
        for number, code in enumerate(codes)
    )
    yield f'<linearGradient id="g" x2="0" y1="1" y2="0">{stops}</linearGradient>'
    yield f'<path d="M{left} {top}h{width}V{bottom}H{left}z" fill="url(#g)"/>'
    places = _placed(scale, list(scale.ticks), bottom, top)
    for y, label in zip(places, scale.ticks.values(), strict=True):
        yield _rule(f"M{left + width} {y}h{_TICK}")
        yield _text(left + width + 1.5 * _TICK, y, label, "start")
    yield _text(left, top - 1.5 * font, scale.label, "start")


def draw_map(outlines: Sequence[Outline], shading: Shading) -> str:
    """The text of an SVG file."""
    paths, map_height = _area_paths(outlines)
    font, height = 10 * _POINT, max(map_height + 20, 2200)
    # Borders thin as areas multiply, or they would hide the colours.
    border = _POINT * min(0.4, 6 / np.sqrt(len(paths)))
    fills = _colours(shading.scale.share(shading.values))
    parts = [_HATCH, f'<g fill-rule="evenodd" stroke="#fff" stroke-width="{border:.2f}">']
    for path, fill, is_withheld in zip(paths, fills, shading.withheld, strict=True):
        paints = [fill, "url(#h)"] if is_withheld else [fill]
        parts += [f'<path d="{path}" fill="{paint}"/>' for paint in paints if path]
    parts += ["</g>", *_colour_bar(shading.scale, 0.15 * height, 0.8 * height, font)]
    if shading.withheld.any():
        left, y = _MAP_BOX[0] + font, round(0.9 * height)
        key = f'<path d="M{left} {y - 65}h130v130h-130z" fill="{{}}"/>'
        parts += [key.format("#3b528b"), key.format("url(#h)")]
        parts.append(_text(left + 130 + 1.5 * _TICK, y, "Withheld", "start"))
    return _document(height, font, parts)
