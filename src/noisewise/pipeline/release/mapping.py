"""A map of each group of a batch."""

from zipfile import ZipFile

from noisewise.analysis.interface import StackedResult
from noisewise.analysis.stacking import merge_stacks
from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path
from noisewise.io.boundaries import Outline, read_boundaries
from noisewise.pipeline.release.batch_files import keys_in, read_group

_DOTS_PER_INCH = 150


class Outlines:
    """The outlines in a file, which is read again only for areas that are new."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.by_id: dict[str, Outline] = {}

    def cover(self, stack: StackedResult) -> None:
        """Add those of the areas of `stack`."""
        areas = stack.predictions["id"].unique().tolist()
        if not self.by_id.keys() >= set(areas):
            try:
                found = read_boundaries(self._path, areas)
            except InputError as error:
                error.add_note(
                    "Name other outlines in release.boundaries, or set release.maps: false."
                )
                raise
            self.by_id |= dict(zip(areas, found.outlines, strict=True))


def map_groups(batch: str, boundaries: str, output: str) -> None:
    """Write a zip archive with a PNG file under the key of each group that has a result."""
    outlines = Outlines(boundaries)
    with ZipFile(batch) as fits, atomic_path(output) as temporary, ZipFile(temporary, "w") as maps:
        for key in keys_in(fits):
            if isinstance(stack := read_group(fits, key), str):
                continue
            outlines.cover(stack)
            (record,) = stack.run["levels"]
            figure = merge_stacks([stack], outlines.by_id)[record["level"]].plot_map()
            title = f"{record['level']} {record['label']}".strip()
            warning = "" if stack.run["converged"] else ": NOT CONVERGED"
            figure.suptitle(title + warning, parse_math=False)
            with maps.open(f"{key}.png", "w") as file:
                figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, metadata={"Title": title})
