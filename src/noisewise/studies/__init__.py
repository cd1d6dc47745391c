"""The papers' studies and `evaluation`. The types here are for writing a study of your own."""

from typing import TYPE_CHECKING

from noisewise._lazy import on_first_use
from noisewise.studies.plan import Cell, Inputs, Plan, Product, Task

if TYPE_CHECKING:
    from noisewise.studies.tables import Table

__all__ = ["Cell", "Inputs", "Plan", "Product", "Table", "Task"]

# Planning a run does not wait for pandas.
__getattr__ = on_first_use(__name__, {"Table": "noisewise.studies.tables"})
