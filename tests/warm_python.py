"""A Python that starts at once, for tests that launch Snakemake and its jobs by the hundred.

A server imports the slow libraries, though never noisewise. `executable()` is a script
that passes its arguments, folder, environment and streams to the server, which forks to run them.
Snakemake starts its jobs through the same script.
"""

import json
import os
import socket
import sys

_STREAMS = (0, 1, 2)


def _ask(address, arguments):
    """Have the server run `python ARGUMENTS`, and exit as that does."""
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], _STREAMS)
        request = [arguments, os.getcwd(), dict(os.environ)]
        server.sendall(json.dumps(request).encode() + b"\n")
        os._exit(int(server.makefile().read() or 137))


def _warm_up():
    import importlib
    import io

    libraries = """
        jinja2 jsonschema matplotlib.backends.backend_pdf matplotlib.figure numba pandas
        pyarrow.compute pyarrow.csv pyarrow.parquet requests scipy.io scipy.linalg
        scipy.sparse.csgraph scipy.spatial scipy.special snakemake.cli snakemake.executors.local
        snakemake.report snakemake.workflow smart_open tqdm
    """
    for name in libraries.split():
        importlib.import_module(name)
    sys.modules["snakemake.cli"].get_argument_parser()  # which looks for plugins
    sys.modules["numba"].njit(lambda: 1.0)()
    figure = sys.modules["matplotlib.figure"].Figure()
    figure.subplots()
    figure.savefig(io.BytesIO())


def _end_with(client):
    """The script stands for this process and its children, so killing it must kill them."""
    import signal

    client.recv(1)
    os.killpg(os.getpid(), signal.SIGKILL)


def _run(client, executable):
    import runpy
    import threading
    import traceback

    os.setpgid(0, 0)
    _, streams, _, _ = socket.recv_fds(client, 1, len(_STREAMS))
    for stream, number in zip(streams, _STREAMS, strict=True):
        os.dup2(stream, number)
        os.close(stream)
    (flag, module, *arguments), folder, environment = json.loads(client.makefile().readline())
    assert flag == "-m"
    threading.Thread(target=_end_with, args=[client], daemon=True).start()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    sys.argv, sys.executable, status = [module, *arguments], executable, 0
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as stop:
        status = stop.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    client.sendall(str(status).encode())
    os._exit(0)


def _serve(address, executable):
    import gc
    import select

    _warm_up()
    gc.freeze()
    children = []
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        print("ready", flush=True)
        # Standard input closes when the tests end, however they do.
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            client, _ = listener.accept()
            if (child := os.fork()) == 0:
                _run(client, executable)
            children.append(child)
            client.close()
    for child in children:  # Only now does `time` count their work.
        os.waitpid(child, 0)


def _start():
    import atexit
    import shlex
    import shutil
    import subprocess
    import tempfile

    folder = tempfile.mkdtemp()
    address, executable = f"{folder}/socket", f"{folder}/python"
    with open(executable, "w") as script:
        client = shlex.join([sys.executable, "-IS", __file__, "ask", address])
        script.write(f'#!/bin/sh\nexec {client} "$@"\n')
    os.chmod(executable, 0o700)
    server = subprocess.Popen(
        [sys.executable, "-P", __file__, "serve", address, executable],
        env=os.environ | dict.fromkeys(("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    atexit.register(shutil.rmtree, folder)
    atexit.register(server.communicate)
    assert server.stdout.readline() == b"ready\n"
    return executable


_started = []


def executable():
    """A stand-in for `sys.executable` that understands only `-m MODULE ARGUMENT...`."""
    if not _started:
        _started.append(_start())
    return _started[0]


if __name__ == "__main__":
    if sys.argv[1] == "ask":
        _ask(sys.argv[2], sys.argv[3:])
    _serve(*sys.argv[2:])
