"""Telling the columns that say what an estimate is of from those that only describe it.

A label, such as `term` or `year`, has the same values in every imputation. A p-value, a row number
or a file's name does not.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from noisewise._types import Ints
from noisewise.multiplied.tables.numbering import Numbering, bare, stems

_MOST_ROWS = 0.8
_LABELS = re.compile(
    r"term|ylevel|response|outcome|contrast|parameter|variable|year|wave|quantile|(?:sub)?group"
)
_RESULTS = re.compile(
    r"estimate|se|std(?:err|error)|lower|upper|imputations|(?:conf|ci)(?:low|high|int|lower|upper)"
    r"|statistic|p|[ptz](?:val|value|stat)|pr(?:ob)?[tz]|df(?:resid(?:ual)?|com|error|r)?"
    r"|nobs|stars?|converged|sig|signif|significan(?:t|ce)|(?:note|remark|comment|warning|message)s?"
)
# The letters that a column of numbers, intervals or flags may hold.
_FIGURE_WORDS = r"(?i)\b(?:nan?|n/a|null|inf|n\.?s|true|false|yes|no|to)\b|(?<=\d)e(?=[-+]?\d)"


def group_codes(cells: pd.DataFrame, columns: Sequence[str]) -> Ints:
    """A number for each combination of `columns`, in order of appearance."""
    codes = np.zeros(len(cells), dtype=np.int64)
    for column in columns:
        codes = pd.factorize(codes * len(cells) + pd.factorize(cells[column])[0])[0]
    return codes


def _imputations_with(codes: Ints, imputations: Numbering) -> Ints:
    """For each row, how many imputations have its code."""
    pairs = np.unique(codes * len(imputations.names) + imputations.codes)
    return np.bincount(pairs // len(imputations.names))[codes]


def _repeats(codes: Ints, imputations: Numbering) -> int:
    return len(codes) - len(np.unique(codes * len(imputations.names) + imputations.codes))


def _sort_columns(cells: pd.DataFrame) -> tuple[list[str], list[str], list[str]]:
    """The labels by name; the other columns of words; and those of figures, flags or jottings."""
    named, words, figures = [], [], []
    for name, column in cells.items():
        values = pd.Series(column.unique(), dtype=object)
        if _RESULTS.fullmatch(bare(name)) or values.str.fullmatch(r"[*.\s]*").all():
            continue
        has_words = (
            values.str.replace(_FIGURE_WORDS, "", regex=True).str.contains(r"[^\W\d_]").any()
        )
        if _LABELS.fullmatch(bare(name)):
            named.append(name)
        elif has_words and (column != "").mean() >= 0.5:
            words.append(name)
        else:
            figures.append(name)
    return named, words, figures


def _across_imputations(cells: pd.DataFrame, imputations: Numbering) -> list[str]:
    """Words that recur are labels. Figures are where they part the rows of an imputation alike."""
    labels, words, figures = _sort_columns(cells)
    for name in words:
        if (_imputations_with(group_codes(cells, [name]), imputations) > 1).mean() > 0.5:
            labels.append(name)
    most = max(len(imputations.names) / 2, 1)
    for name in figures:
        before, after = group_codes(cells, labels), group_codes(cells, [*labels, name])
        recurs = (_imputations_with(after, imputations) > most).mean() > 0.5
        if recurs and _repeats(after, imputations) < _repeats(before, imputations):
            labels.append(name)
    return labels


def _parts_into_groups(before: Ints, after: Ints) -> bool:
    """Whether `after` divides groups of `before` into several, leaving few rows alone."""
    sizes = np.bincount(after)[after]
    parted = sizes < np.bincount(before)[before]
    several = len(np.unique(after[parted & (sizes > 1)])) > len(np.unique(before[parted]))
    return several and bool((sizes[parted] > 1).mean() > _MOST_ROWS)


def _without_imputations(cells: pd.DataFrame) -> list[str]:
    """Words are labels. Figures and numbered series are, where they part the rows into groups.

    A numbering that goes by an unknown name is found too, if it cannot be told from a label. Every
    row then stands alone, which is refused.
    """
    labels, words, figures = _sort_columns(cells)
    named = group_codes(cells, labels)
    series = [name for name in words if (stems(cells[name]).groupby(named).nunique() == 1).all()]
    labels += [name for name in words if name not in series]
    before = group_codes(cells, labels)
    for name in series + figures:
        after = pd.factorize(before * len(cells) + group_codes(cells, [name]))[0]
        if _parts_into_groups(before, after) or (name in series and after.max() == before.max()):
            labels.append(name)
    return labels


def find_labels(cells: pd.DataFrame, imputations: Numbering | None) -> list[str]:
    """The columns of `cells`, which are text, that tell one quantity from another, in order."""
    found = _across_imputations(cells, imputations) if imputations else _without_imputations(cells)
    return [name for name in cells if name in found]
