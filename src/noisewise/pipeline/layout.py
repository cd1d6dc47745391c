"""Where a run keeps its files, relative to the working folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

REGIONS = "results/regions"


def workflow_root() -> Path:
    """The folder with workflow/ and config/: the one that the wheel carries, or the checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent.parent


@dataclass(frozen=True)
class RegionFolder:
    """The county data. `path` holds a hash of all that they depend on."""

    path: str
    files: Sequence[str]


@dataclass(frozen=True)
class Layout:
    """The folders of the run called `run`."""

    run: str

    @property
    def results(self) -> str:
        return f"results/{self.run}"

    @property
    def figures(self) -> str:
        return f"figures/{self.run}"

    @property
    def logs(self) -> str:
        return f"logs/{self.run}"

    @property
    def batches(self) -> str:
        return f"{self.results}/work/batches"

    @property
    def orders(self) -> str:
        return f"{self.results}/work/orders"

    @property
    def receipts(self) -> str:
        return f"{self.results}/work/receipts"

    @property
    def lock(self) -> str:
        return f"{self.results}/work/lock"

    def order(self, key: str) -> str:
        """The order for the job with `key`."""
        return f"{self.orders}/{key}.json"

    def receipt(self, name: str) -> str:
        """The receipt of a job whose outputs have fixed names."""
        return f"{self.receipts}/{name}.json"

    def product_files(self, kind: str, stem: str) -> dict[str, str]:
        """The files of a table, figure or comparison, by format."""
        if kind == "figure":
            return {suffix: f"{self.figures}/{stem}.{suffix}" for suffix in ("pdf", "png")}
        if kind == "comparison":
            return {"csv": f"{self.results}/comparisons/{stem}.csv"}
        files = {
            suffix: f"{self.results}/tables/{stem}.{suffix}" for suffix in ("csv", "md", "tex")
        }
        return files | {"json": f"{self.results}/work/grids/{stem}.json"}
