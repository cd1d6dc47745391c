import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from noisewise.cli import main

POOL = ["pool", "in.csv", "--estimate", "b", "--se", "s", "--out", "out.csv"]


@pytest.fixture(autouse=True)
def _estimates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "1,Doña≥65,1,1\n2,Doña≥65,2,1\n"
    Path("in.csv").write_text(f"imputation,term,b,s\n{rows}", encoding="utf-8")


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("utf-8", "Doña≥65"), ("cp1252", r"Doña\u226565"), ("ascii", r"Do\xf1a\u226565")],
)
def test_letters_that_the_stream_lacks_are_spelled_out(monkeypatch, encoding, shown):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding) for _ in range(2))
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "stderr", err)
    assert main(POOL) == 0
    assert main([*POOL, "--se", "Doña≥65"]) == 2
    assert out.buffer.getvalue().decode(encoding).startswith(f"{shown}: 1.5")
    assert f"no column '{shown}'" in err.buffer.getvalue().decode(encoding)
    assert "Doña≥65" in Path("out.csv").read_text(encoding="utf-8")
    assert (sys.stdout, sys.stderr) == (out, err)


def test_streams_that_were_never_open(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert (main(POOL), main([*POOL, "--se", "absent"])) == (0, 2)


def print_help(stream):
    command = [sys.executable, "-m", "noisewise", "--help"]
    finished = subprocess.run(command, stdout=stream, stderr=subprocess.PIPE, text=True)
    return finished.returncode, finished.stderr


def test_a_reader_that_has_left():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        assert print_help(pipe) == (0, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_reported():
    with open("/dev/full", "wb") as full:
        status, message = print_help(full)
    assert status == 0
    assert "could not print" in message
