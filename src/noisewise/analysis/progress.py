"""A progress bar, which by default shows on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(show: bool | None) -> Iterator[Callable[[int, int], None] | None]:
    """Yield the sampler's `progress` callback, or None. The bar is erased at the end."""
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not show:
        yield None
        return
    from tqdm import tqdm

    waiting = "Starting (the first fit compiles the sampler, which takes a minute or so)"
    with tqdm(bar_format=waiting, leave=False, dynamic_ncols=True) as bar:

        def update(done: int, total: int) -> None:
            if bar.total is None:
                bar.bar_format = "Sampling {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
                bar.reset(total)  # Compiling says nothing of the time that is left.
            bar.total = total  # It grows when the chains are extended.
            bar.update(done - bar.n)

        yield update
