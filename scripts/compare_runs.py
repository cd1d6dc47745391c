"""Usage: compare_runs.py RUN FOLDER FOLDER. Fails unless the two runs agree, run times aside."""

import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa

RESULTS = (
    "results/{run}/rows/*.parquet",
    "results/{run}/tables/*.csv",
    "results/{run}/comparison.csv",
    "results/{run}/release/*.parquet",
    "results/{run}/release/*.csv",
    "figures/{run}/**/*.png",
)
TIME = "seconds|minutes"


def without_times(path: Path) -> pd.DataFrame:
    """A file's rows and columns, less those that hold run times."""
    frame = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str)
    if "quantity" in frame:
        frame = frame[~frame["quantity"].str.contains(TIME)]
    return frame.loc[:, ~frame.columns.str.contains(TIME)]


def same(first: Path, second: Path) -> bool:
    """Whether the two files hold exactly the same results."""
    if first.suffix == ".png":
        return first.read_bytes() == second.read_bytes()
    # Through Arrow, since pandas cannot compare cells that hold arrays.
    ours, theirs = (pa.Table.from_pandas(without_times(path)) for path in (first, second))
    return repr(ours.to_pydict()) == repr(theirs.to_pydict())  # As text, NaN equals NaN.


def main(run: str, first: Path, second: Path) -> None:
    """Compare every study's rows, every table and figure, and the comparison."""
    names = [
        {path.relative_to(folder) for each in RESULTS for path in folder.glob(each.format(run=run))}
        for folder in (first, second)
    ]
    if not names[0]:
        sys.exit(f"{first} has no results")
    different = names[0] ^ names[1]
    different |= {name for name in names[0] & names[1] if not same(first / name, second / name)}
    if different:
        sys.exit("\n".join(["These differ:", *map(str, sorted(different))]))
    print(f"The {len(names[0])} files of the two runs are the same, run times aside.")


if __name__ == "__main__":
    main(sys.argv[1], *map(Path, sys.argv[2:]))
