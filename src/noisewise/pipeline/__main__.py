"""`python -m noisewise.pipeline ORDER`: carry out one job and write its receipt."""

import gc
import os
import pkgutil
import resource
import sys
import time
from pathlib import Path

from noisewise.errors import InputError
from noisewise.pipeline.code import allow_own_modules, code_of
from noisewise.pipeline.jobs import ERROR_PREFIX, Job, Record, Usage, read_record


def _peak_mb() -> float:
    # On Linux `ru_maxrss` would include the memory of Snakemake, from which this process forked.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # macOS counts bytes.


def _load_code(job: Job) -> None:
    """Refuse to store the results of edited code under the key of the old."""
    allow_own_modules()
    for module, planned in job.code.items():
        pkgutil.resolve_name(f"{module}:")
        if code_of(module, samples=job.samples)[module] != planned:
            raise InputError(f"the code under {module} changed during the run; run it again")


def main(path: str) -> int:
    """Carry out the order at `path`."""
    started = time.monotonic()
    # Snakemake caps the threads of OpenMP and OpenBLAS, but not these.
    os.environ["NUMBA_NUM_THREADS"] = "1"
    os.environ["MPLBACKEND"] = "agg"
    try:
        order = read_record(path)
        if order is None:
            raise InputError(f"{path}: no such order; do not run Snakemake with --no-hooks")
        _load_code(order.job)
        if "numba" in sys.modules:  # A job that needs no kernels is spared the import.
            from noisewise._engine.cache import take_turns_compiling

            take_turns_compiling()
        pkgutil.resolve_name(order.job.action)(**order.job.arguments)
    except InputError as error:
        print(f"{ERROR_PREFIX}{error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        return 2
    if order.job.receipt:
        usage = Usage(time.process_time(), time.monotonic() - started, _peak_mb())
        Record(order.job, usage).write(order.job.receipt)
    gc.freeze()  # Spares the collections at exit, which are slow once numba is loaded.
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
