"""`python -m noisewise.census SOURCE FOLDER`, which the pipeline runs to prepare a region."""

import json
import sys
from pathlib import Path

from noisewise.census.prepare import prepare_region
from noisewise.errors import InputError


def main(source: str, folder: str) -> int:
    """Prepare the region that `source`, from `Source.as_json`, describes."""
    try:
        region = prepare_region(**json.loads(source), folder=Path(folder))
    except (InputError, OSError) as error:
        print(f"noisewise: error: {error}", file=sys.stderr)
        return 2
    print(
        f"{region.provenance['label']}: {len(region.areas):,} areas, "
        f"{region.adjacency.nnz // 2:,} edges",
        *region.provenance["notes"],
        sep="\n",
    )
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
