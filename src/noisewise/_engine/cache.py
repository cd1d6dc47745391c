"""A disk cache of compiled code that cannot go stale, and whose faults cost only time.

numba's own cache notices a change to a function's file, but not to a callee's. Here each module's
folder is named by a hash of all the sources it imports, and by the CPU type, which keeps the nodes
of a mixed cluster apart. The folder is outside the package, which may be read-only.

An entry is one file, renamed into place, that starts with a checksum. There is no index to damage.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core import event, serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from noisewise._sources import source_closure

_log = logging.getLogger(__name__)

# numba's settings that change the machine code, each set by NUMBA_ and its name.
_CODE_SETTINGS = (
    "CPU_NAME",
    "CPU_FEATURES",
    "ENABLE_AVX",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "BOUNDSCHECK",
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_root() -> Path:
    """Where compiled code is kept: `NOISEWISE_CACHE_DIR`, or the user's cache folder."""
    return Path(os.environ.get("NOISEWISE_CACHE_DIR") or platformdirs.user_cache_dir("noisewise"))


@cache
def module_folder(module: str, source: str) -> Path:
    """The folder for the kernels of `module`, whose file is `source`."""
    versions = numba.__version__, llvmlite.__version__, sys.version_info[:2]
    digest = hashlib.sha256(repr(versions).encode())
    digest.update(llvmlite.binding.get_host_cpu_name().encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for setting in _CODE_SETTINGS:
        digest.update(repr(getattr(numba.config, setting, None)).encode())
    # Of a module outside the package, only the file itself and the engine are followed.
    outside = (Path(source), *sorted(Path(__file__).parent.glob("*.py")))
    for path in source_closure(module) or outside:
        digest.update(path.read_bytes())
    return cache_root() / f"{module}-{digest.hexdigest()[:16]}"


@cache
def _note_once(message: str) -> None:
    _log.warning(message)


class KernelCache(NullCache):
    """The compiled forms of one function, as a numba dispatcher loads and saves them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Hashed now, since the sources may be edited while the process runs.
        self._folder = module_folder(function.__module__, function.__code__.co_filename)

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def path(self, signature: Any) -> Path:
        arguments, _ = sigutils.normalize_signature(signature)
        identity = repr((self._function.__code__.co_firstlineno, [*map(str, arguments)]))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        return self._folder / f"{self._function.__name__}-{digest}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None if it has to be compiled."""
        context.refresh()
        try:
            content = self.path(signature).read_bytes()
        except OSError:
            return None
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(body).digest() != checksum:
            _note_once(f"compiled code in {cache_root()} was damaged, so it is compiled again")
            return None
        try:
            arguments, parts = pickle.loads(body)
        except (ImportError, AttributeError):  # It was compiled for a class that has since moved.
            return None
        # Two named tuples may print alike, and yet be of different classes.
        is_same = arguments == tuple(sigutils.normalize_signature(signature)[0])
        return CompileResult._rebuild(context, *parts) if is_same else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        body = serialize.dumps((tuple(compiled.signature.args), compiled._reduce()))
        path = self.path(signature)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(body).digest() + body)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            _note_once(
                f"compiled code cannot be kept in {cache_root()} ({error.strerror}), so every run "
                "will compile it again; make room there, or set NOISEWISE_CACHE_DIR"
            )


def enable_caching(dispatcher: Any) -> None:
    """A closure, or a function typed at a prompt, has no file that says what it does."""
    if not hasattr(dispatcher, "_cache"):
        raise ImportError(f"noisewise cannot cache compiled code with numba {numba.__version__}")
    function = dispatcher.py_func
    if function.__closure__ is None and os.path.isfile(function.__code__.co_filename):
        dispatcher._cache = KernelCache(function)


def take_turns_compiling() -> None:
    """Of many processes that need a kernel, have one compile it while the others wait."""
    import fcntl  # absent on Windows, where the pipeline does not run

    compile_alone = Dispatcher.compile

    def compile_in_turn(dispatcher: Any, signature: Any) -> Any:
        # Locks are taken down the call graph, and by one thread, so they cannot deadlock.
        with global_compiler_lock, ExitStack() as held:
            if folder := dispatcher.stats.cache_path:
                with suppress(OSError):  # Without a lock, work is repeated but nothing is harmed.
                    os.makedirs(folder, exist_ok=True)
                    lock = Path(folder, f"{dispatcher.py_func.__name__}.lock")
                    fcntl.lockf(held.enter_context(lock.open("w")), fcntl.LOCK_EX)
            return compile_alone(dispatcher, signature)

    Dispatcher.compile = compile_in_turn  # type: ignore[method-assign,assignment]


class _FirstCompilation(event.Listener):
    def __init__(self, notify: Callable[[], object]) -> None:
        self._pending = [notify]

    def on_start(self, started: Any) -> None:
        if self._pending and started.data["dispatcher"].stats.cache_path:
            self._pending.pop()()

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def on_compiling(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once, just before the first kernel that the cache lacks is compiled."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield
