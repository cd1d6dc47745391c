"""Letting only one process at a time compile a kernel.

numba's cache can be corrupted by two writers, above all on a shared file system. With a lock
for each kernel, the first job to need it compiles it, and the others wait and then load it. Each
CPU type has its own cache folder (see `_jit`), so a mixed cluster compiles once for each type.
"""

import fcntl
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any


def take_turns_compiling() -> None:
    """Make every cached kernel of this process load, compile and save under its lock."""
    if "numba" not in sys.modules:
        return
    from numba.core.caching import NullCache
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    compile_alone = Dispatcher.compile

    def compile_in_turn(dispatcher: Any, signature: Any) -> Any:
        # Locks are taken down the call graph, and by one thread, so they cannot deadlock.
        with global_compiler_lock, ExitStack() as held:
            if folder := dispatcher.stats.cache_path:
                try:
                    lock = Path(folder, f"{dispatcher.py_func.__name__}.lock")
                    fcntl.lockf(held.enter_context(lock.open("w")), fcntl.LOCK_EX)
                except OSError:  # Without a lock, it is safe only to leave the cache alone.
                    dispatcher._cache = NullCache()
            return compile_alone(dispatcher, signature)

    Dispatcher.compile = compile_in_turn  # type: ignore[method-assign,assignment]
