"""A progress bar, which by default shows on a terminal only, and word of any compiling."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from noisewise._engine.jit import on_compiling

COMPILING = "Compiling the sampler for this computer; later fits will not need to."

Show = Callable[[float, int], None]


@contextmanager
def progress_bar(show: bool | None, levels: int = 1) -> Iterator[Show]:
    """Yield a function to call with the work done and planned. With `show` False, say nothing."""
    if show is False or sys.stderr is None:
        yield lambda done, planned: None
    elif show or sys.stderr.isatty():
        with _bar(levels) as update:
            yield update
    else:
        with on_compiling(lambda: print(COMPILING, file=sys.stderr, flush=True)):
            yield lambda done, planned: None


@contextmanager
def _bar(levels: int) -> Iterator[Show]:
    """The bar itself, which is erased at the end."""
    from tqdm import tqdm

    doing = "Sampling" + f" {levels:,} levels" * (levels > 1)
    with tqdm(bar_format="Starting", leave=False, dynamic_ncols=True, smoothing=0) as bar:

        def update(done: float, planned: int) -> None:
            if bar.total is None:
                bar.bar_format = doing + " {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
                bar.reset(planned)  # Compiling says nothing of the time that is left.
            bar.total = planned  # It grows when the chains are extended.
            bar.update(min(done, planned) - bar.n)

        with on_compiling(lambda: bar.write(COMPILING, file=sys.stderr)):
            yield update
