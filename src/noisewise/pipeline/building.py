"""What the jobs that build tables and figures share."""

import json
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from noisewise.errors import InputError
from noisewise.studies.plan import Inputs

_STAND_IN = "SIMULATED stand-in region, not census counts"


@dataclass(frozen=True)
class Built:
    """What a product's `build` function returned. `data` names the data behind it."""

    value: Any
    heading: str
    title: str
    caption: str
    outputs: Mapping[str, str]
    data: str | None

    @property
    def simulated(self) -> bool:
        """Whether it rests on the stand-in region."""
        return self.data == _STAND_IN


def read_provenance(region: str) -> dict[str, Any]:
    """Where a region came from. A stand-in gets the one label that every output shows."""
    provenance = json.loads(Path(region, "provenance.json").read_bytes())
    return provenance | {"label": _STAND_IN} if provenance["simulated"] else provenance


def build_each(
    expected: type,
    products: Sequence[Mapping[str, Any]],
    rows: Mapping[str, str | None],
    seed: int,
    region: str | None,
    published: str,
) -> Iterator[Built]:
    """Call each product's `build` function, which returns the `expected` type."""
    frames = {
        name: pd.read_parquet(path) if path else pd.DataFrame() for name, path in rows.items()
    }
    data = read_provenance(region)["label"] if region else None
    for product in products:
        print(product["stem"], flush=True)
        inputs = Inputs(
            rows={name: frame.copy() for name, frame in frames.items()},
            settings=product["settings"],
            seed=seed,
            published=Path(published),
            region=Path(region) if region else None,
            files={name: Path(path) for name, path in product["files"].items()},
        )
        value = pkgutil.resolve_name(product["build"])(inputs)
        if not isinstance(value, expected):
            raise InputError(f"{product['build']} must return a {expected.__name__}")
        about = {key: product[key] for key in ("heading", "title", "caption", "outputs")}
        yield Built(value, data=product["credit"] or data, **about)
