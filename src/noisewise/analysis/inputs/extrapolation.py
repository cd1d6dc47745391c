"""Finding rows to predict whose covariates lie far from all those that were fitted."""

import logging

import numpy as np

from noisewise._types import Bools, Floats
from noisewise.analysis.inputs.design import Design
from noisewise.analysis.inputs.rows import Rows
from noisewise.io.ids import name_some

_log = logging.getLogger(__name__)

# A row is far out at this many times the distance of the furthest fitted row from their centre.
_FAR = 3.0


def _distances(matrix: Floats, fitted: Bools) -> Floats:
    """Mahalanobis distances from the fitted rows' centre, so that units and origins drop out."""
    centred = matrix - matrix[fitted].mean(axis=0)
    spread = centred[fitted].std(axis=0)
    standard = centred[:, spread > 0] / spread[spread > 0]
    values, vectors = np.linalg.eigh(standard[fitted].T @ standard[fitted])
    kept = values > 1e-12 * fitted.sum()
    return np.linalg.norm(standard @ (vectors[:, kept] / np.sqrt(values[kept])), axis=1)


def _culprit(design: Design, row: int, fitted: Bools) -> str:
    low, high = design.matrix[fitted].min(axis=0), design.matrix[fitted].max(axis=0)
    values = design.matrix[row]
    beyond = np.maximum(low - values, values - high) / np.where(high > low, high - low, np.inf)
    at = int(beyond.argmax())
    if beyond[at] <= 0:
        return "no fitted row has a combination like it"
    name = design.names[at]
    fact = f"its {name} is {values[at]:.6g}, and theirs run from {low[at]:.6g} to {high[at]:.6g}"
    if low[at] < 0 or "log" in name:
        return fact
    function = "log1p" if low[at] == 0 else "log"
    return f"{fact}; if that is a size or a count, take logs, as in {function}({name})"


def note_extrapolation(rows: Rows, design: Design) -> None:
    """Log the rows that nothing measured, and that lie far outside the measured ones."""
    fitted = rows.informed
    if fitted.all():
        return
    distances = _distances(design.matrix, fitted)
    far = np.flatnonzero(distances > _FAR * distances[fitted].max())
    if len(far):
        worst, *others = far[np.argsort(-distances[far])].tolist()
        _log.warning(
            "%s: %s lies far outside the fitted rows' covariates, so its prediction is an "
            "extrapolation that may be absurd: %s%s",
            rows.table.place(worst),
            rows.ids[worst] if rows.id else "the row",
            _culprit(design, worst, fitted),
            f". Likewise {name_some([rows.ids[row] for row in others])}" if others else "",
        )
