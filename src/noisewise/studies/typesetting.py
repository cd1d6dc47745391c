"""Tables as Markdown and LaTeX. All text is escaped, since some of it comes from users' files."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from noisewise.studies.tables import Grid

__all__ = ["markdown_grid", "markdown_text", "spans", "stubs_once", "to_latex", "to_markdown"]

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
    **{
        character: f"${command}$"
        for character, command in {
            "−": "-",
            "×": r"\times",
            "±": r"\pm",
            "≤": r"\leq",
            "≥": r"\geq",
            "≈": r"\approx",
            "∈": r"\in",
            "∞": r"\infty",
            "√": r"\surd",
            "µ": r"\mu",
            "ε": r"\varepsilon",
            "λ": r"\lambda",
            "Λ": r"\Lambda",
            "⁻": "{}^-",
        }.items()
    },
}
_MOST_ROWS = 32
_GREEK = re.compile("[αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ]")
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def spans(grid: Grid, level: int) -> list[tuple[str, int]]:
    """The headings of one header row, each with the number of columns that it covers."""
    paths = zip(*grid.header[: level + 1], strict=True)
    if level == len(grid.header) - 1:
        return [(path[-1], 1) for path in paths]
    return [(path[-1], len(list(run))) for path, run in groupby(paths)]


def stubs_once(grid: Grid) -> list[list[str]]:
    """The body, with a row heading left blank where it repeats the one above."""
    body = [list(row) for row in grid.body]
    for shown, row, above in zip(body[1:], grid.body[1:], grid.body, strict=False):
        for level in range(grid.stubs - 1):
            if row[: level + 1] == above[: level + 1]:
                shown[level] = ""
    return body


def markdown_text(text: str) -> str:
    """`text` on one line, with nothing left that Markdown would act on."""
    return re.sub(r"[\\`*_\[\]<>|&#$~]", r"\\\g<0>", " ".join(text.split()))


def markdown_grid(grid: Grid) -> str:
    """A pipe table, aligned so that it reads as plain text too."""
    # Markdown has one header row, so the levels are joined.
    header = [", ".join(filter(None, path)) for path in zip(*grid.header, strict=True)]
    lines = [[markdown_text(text) for text in row] for row in (header, *stubs_once(grid))]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    rule = [
        "-" * width if i < grid.stubs else "-" * (width - 1) + ":" for i, width in enumerate(widths)
    ]
    lines.insert(1, rule)
    padded = (
        (
            text.ljust(width) if i < grid.stubs else text.rjust(width)
            for i, (text, width) in enumerate(zip(line, widths, strict=True))
        )
        for line in lines
    )
    title = f"*{markdown_text(grid.title)}*\n\n" if grid.title else ""
    return title + "\n".join(f"| {' | '.join(line)} |" for line in padded)


def to_markdown(title: str, caption: str, grids: Sequence[Grid], notes: Sequence[str]) -> str:
    """A caption, each grid as a pipe table, and the notes."""
    heading = f"**{markdown_text(title)}.** {markdown_text(caption)}"
    return "\n\n".join([heading, *map(markdown_grid, grids), *map(markdown_text, notes)]) + "\n"


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if _GREEK.match(character):
        name = unicodedata.name(character).split()[-1]
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    kind = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", character)
    if kind in _SCRIPTS and plain.isascii() and plain.isalnum():
        return f"${{}}{_SCRIPTS[kind]}{{{plain}}}$"
    return character


def _latex(text: str) -> str:
    escaped = "".join(map(_latex_character, " ".join(text.split())))
    # pdfLaTeX has no combining accents.
    for mark, command in (("\u0302", "hat"), ("\u0304", "bar")):
        escaped = re.sub(rf"(?:\$(\\\w+)\$|([A-Za-z])){mark}", rf"$\\{command}{{\1\2}}$", escaped)
    return escaped


def _latex_header(grid: Grid, level: int) -> str:
    cells, rules, start = [], "", 1
    for text, width in spans(grid, level):
        if level == len(grid.header) - 1:
            cells.append(_latex(text))
        else:
            cells.append(rf"\multicolumn{{{width}}}{{c}}{{{_latex(text)}}}")
            rules += rf"\cmidrule(lr){{{start}-{start + width - 1}}}" if text else ""
        start += width
    return " & ".join(cells) + r" \\" + rules


def _row_groups(rows: list[list[str]], level: int = 0) -> Iterator[list[list[str]]]:
    """The largest runs of rows that share their headings and fit a page."""
    if len(rows) <= _MOST_ROWS or level == len(rows[0]):
        yield rows
        return
    for _, run in groupby(rows, key=lambda row: row[level]):
        yield from _row_groups(list(run), level + 1)


def _in_pieces(grid: Grid) -> list[Grid]:
    """`grid` cut between groups of rows into pieces that fit a page without shrinking."""
    pieces: list[list[list[str]]] = [[]]
    for group in _row_groups(grid.body):
        if pieces[-1] and len(pieces[-1]) + len(group) > _MOST_ROWS:
            pieces.append([])
        pieces[-1] += group
    continued = ", ".join(filter(None, (grid.title, "continued")))
    return [
        replace(grid, body=body, title=continued if number else grid.title)
        for number, body in enumerate(pieces)
    ]


def _latex_grid(grid: Grid) -> list[str]:
    alignment = "l" * grid.stubs + "r" * (len(grid.header[0]) - grid.stubs)
    body = []
    for number, row in enumerate(stubs_once(grid)):
        if number and grid.stubs > 1 and any(row[: grid.stubs - 1]):
            body.append(r"\addlinespace")
        body.append(" & ".join(map(_latex, row)) + r" \\")
    return [
        *([rf"\textit{{{_latex(grid.title)}}}\par\nopagebreak\smallskip"] if grid.title else []),
        r"\begin{adjustbox}{max width=\linewidth}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *(_latex_header(grid, level) for level in range(len(grid.header))),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{adjustbox}\par\medskip",
    ]


def to_latex(
    title: str, caption: str, grids: Sequence[Grid], notes: Sequence[str], label: str
) -> str:
    """A fragment for `\\input`, to be cited as `tab:<label>`.

    It is no float, so that a long table breaks between its pieces.
    """
    first, *others = [_latex_grid(piece) for grid in grids for piece in _in_pieces(grid)] or [[]]
    lines = [
        r"% Needs \usepackage{booktabs,adjustbox}.",
        r"\begin{center}\small\setlength{\tabcolsep}{4pt}",
        r"\begin{minipage}{\linewidth}\centering",
        r"\expandafter\def\csname @captype\endcsname{table}% lets \caption work outside a float",
        rf"\caption{{{_latex(title)}. {_latex(caption)}}}\label{{tab:{label}}}\medskip",
        *first,
        r"\end{minipage}\par\medskip",
        *(line for piece in others for line in piece),
        *(rf"{{\footnotesize {_latex(note)}\par}}" for note in notes),
        r"\end{center}",
    ]
    return "\n".join(lines) + "\n"
