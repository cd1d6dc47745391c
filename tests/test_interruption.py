import subprocess
import sys

# As the compiler's callbacks do, this swallows the interrupt and carries on.
DEAF = """
import signal, time
from noisewise._interruption import prompt_interruption

signal.signal(signal.SIGINT, signal.default_int_handler)
with prompt_interruption():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        time.sleep(600)
"""


def test_ctrl_c_ends_work_that_ignores_it():
    finished = subprocess.run([sys.executable, "-c", DEAF], capture_output=True, timeout=60)
    assert (finished.returncode, finished.stderr.strip()) == (130, b"noisewise: interrupted")
