"""The jobs that build a paper's tables, figures and comparisons."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisewise._fingerprints import file_fingerprint, fingerprint
from noisewise.pipeline.batches import Study
from noisewise.pipeline.code import code_of
from noisewise.pipeline.jobs import Job, checksums, versions
from noisewise.pipeline.layout import Layout, RegionFolder
from noisewise.studies.naming import ADDITIONS_HEADING
from noisewise.studies.plan import Product

_ACTIONS = {
    "table": "noisewise.pipeline.tabulating:build_tables",
    "comparison": "noisewise.pipeline.tabulating:build_comparisons",
    "figure": "noisewise.pipeline.drawing:build_figures",
}
_LONGEST_LIST = 60  # A rule's name is also its log's, and a file's name has a limit.


def _title(product: Product) -> str:
    kind = f"Additional {product.kind}" if product.is_addition else product.kind.capitalize()
    if product.name.isdigit():
        return f"{kind} {int(product.name)}"
    return f"{kind} ({product.name.replace('_', ' ')})"


def _paths(product: Product) -> dict[str, str]:
    return {role: os.path.expanduser(path) for role, path in product.files.items()}


def _rule_name(paper: str, group: Sequence[Product]) -> str:
    """Such as build_klein_table_01, or build_kazan_figures_01_03to07."""
    runs: list[list[str]] = []
    for name in (product.name for product in group):
        if runs and name.isdigit() and runs[-1][-1] == f"{int(name) - 1:02}":
            runs[-1].append(name)
        else:
            runs.append([name])
    parts = [f"{run[0]}to{run[-1]}" if len(run) > 2 else "_".join(run) for run in runs]
    names = "_".join(parts)
    if len(names) > _LONGEST_LIST and len(parts) > 1:
        names = f"{parts[0]}_and_{len(group) - len(runs[0])}_more"
    return f"build_{paper}_{group[0].kind}{'s' * (len(group) > 1)}_{names}"


@dataclass(frozen=True)
class Paper:
    """A paper, or a user's own work: its studies, by name, and its products.

    `heading` names it in reports. The snapshot copies it only if it is `in_reference`.
    """

    name: str
    heading: str
    in_reference: bool
    studies: Mapping[str, Study]
    products: Sequence[Product]
    seed: int
    layout: Layout
    region: RegionFolder
    published: Path

    @cached_property
    def builds(self) -> list[Job]:
        """One job for each set of products that would be rebuilt together anyway."""
        groups = defaultdict(list)
        for product in self.products:
            module = product.build.partition(":")[0]
            together = (product.kind, module, frozenset(product.studies), product.uses_region)
            groups[together].append(product)
        return [self._build(group) for group in groups.values()]

    def describe(self, product: Product) -> dict[str, Any]:
        """What the report needs to know of a product."""
        stem = f"{self.name}_{product.kind}_{product.name}"
        return {
            "paper": self.name,
            "kind": product.kind,
            "stem": stem,
            "name": product.name,
            "heading": ADDITIONS_HEADING if product.is_addition else self.heading,
            "is_addition": product.is_addition,
            "title": _title(product),
            "credit": product.credit,
            "caption": product.caption,
            "reads_user_files": bool(product.files),
            "outputs": self.layout.product_files(product.kind, stem),
        }

    def uses_region(self, product: Product) -> bool:
        """Whether a product rests on the county data, directly or through a study."""
        return product.uses_region or any(study.uses_region for study in self._studies(product))

    def _studies(self, product: Product) -> list[Study]:
        # A config may leave a study without cells.
        return [self.studies[name] for name in product.studies if name in self.studies]

    @property
    def files(self) -> list[dict[str, str]]:
        """The name and checksum of each of the user's files that it reads."""
        found = {
            path: each for study in self.studies.values() for path, each in study.files.items()
        }
        for paths in map(_paths, self.products):
            found |= {paths[role]: each for role, each in checksums(paths, self.name).items()}
        # Results are passed around, so they name files without their folders.
        return [{"file": Path(path).name, "sha256": each} for path, each in found.items()]

    def _build(self, group: Sequence[Product]) -> Job:
        first = group[0]
        products: list[dict[str, Any]] = [
            self.describe(each) | {"build": each.build, "settings": dict(each.settings)}
            for each in group
        ]
        collections = {study.study: study.collection for study in self._studies(first)}
        rows = dict.fromkeys(first.studies) | {
            name: job.outputs[0] for name, job in collections.items()
        }
        region = self.region.path if self.uses_region(first) else None
        user_files = [_paths(each) for each in group]
        code = code_of(_ACTIONS[first.kind], first.build)
        key = fingerprint(
            products,
            self.seed,
            region,
            code,
            {name: job.key for name, job in collections.items()},
            [checksums(files, self.name) for files in user_files],
            [file_fingerprint(path) for path in sorted(self.published.glob("*.csv"))],
            versions("numpy", "scipy", "pandas", "matplotlib"),
        )
        name = _rule_name(self.name, group)
        return Job(
            name=name,
            paper=self.name,
            stage="tables and figures",
            seconds=Job.seconds + len(group) * (2.0 if first.kind == "figure" else 0.3),
            key=key,
            action=_ACTIONS[first.kind],
            arguments={
                "products": [
                    each | {"files": files}
                    for each, files in zip(products, user_files, strict=True)
                ],
                "rows": rows,
                "seed": self.seed,
                "region": region,
                "published": str(self.published),
            },
            code=code,
            inputs=[*filter(None, rows.values()), *(self.region.files if region else [])],
            outputs=[path for each in products for path in each["outputs"].values()],
            receipt=self.layout.receipt(name),
        )
