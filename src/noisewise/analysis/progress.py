"""A progress bar, which by default shows on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(show: bool | None, levels: int = 1) -> Iterator[Callable[[float, int], None]]:
    """Yield a function to call with the work done and planned. The bar is erased at the end."""
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not show:
        yield lambda done, planned: None
        return
    from tqdm import tqdm

    waiting = "Starting (the first fit compiles the sampler, which takes a minute or so)"
    doing = "Sampling" + f" {levels:,} levels" * (levels > 1)
    with tqdm(bar_format=waiting, leave=False, dynamic_ncols=True, smoothing=0) as bar:

        def update(done: float, planned: int) -> None:
            if bar.total is None:
                bar.bar_format = doing + " {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
                bar.reset(planned)  # Compiling says nothing of the time that is left.
            bar.total = planned  # It grows when the chains are extended.
            bar.update(min(done, planned) - bar.n)

        yield update
