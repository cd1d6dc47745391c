"""A fault in the cache costs a compilation and a note, and a changed numba is named."""

import errno
import tomllib
from pathlib import Path

import pytest

from noisewise._engine import cache, compatibility
from noisewise._engine.jit import kernel


def _double(x):
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NOISEWISE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "module_folder", cache.module_folder.__wrapped__)
    cache._note_once.cache_clear()
    return tmp_path / "cache"


def compilations(argument=1.5):
    """How many a new process would need for one call."""
    fresh = kernel(_double)
    assert fresh(argument) == 2 * argument
    return sum(fresh.stats.cache_misses.values())


def test_each_signature_is_compiled_once(folder, caplog):
    assert [compilations(each) for each in (1.5, 3, 2.5, 4)] == [1, 1, 0, 0]
    assert not caplog.messages


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[:500], lambda whole: whole[:2000] + b"!" + whole[2001:]],
)
def test_a_damaged_file_is_replaced(folder, caplog, damage):
    compilations()
    [entry] = folder.glob("*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compilations(), compilations()] == [1, 0]
    [note] = caplog.messages
    assert "was damaged" in note


def test_a_full_disk_leaves_nothing_behind(folder, caplog, monkeypatch):
    def fill_up(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert [compilations(), compilations()] == [1, 1]
    assert not list(folder.glob("*/*"))
    [note] = caplog.messages
    assert "No space left" in note
    assert "NOISEWISE_CACHE_DIR" in note


def test_a_folder_that_cannot_be_made_is_noted(folder, caplog):
    folder.write_text("a file")
    assert compilations() == 1
    assert "cannot be kept" in caplog.text


def test_a_numba_without_what_the_engine_uses_is_refused(monkeypatch, repository):
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    assert compatibility.SUPPORTED in project["dependencies"]
    monkeypatch.delattr("numba.core.compiler.CompilerBase.compile_extra")
    with pytest.raises(ImportError, match=r"lacks .*compile_extra.*pip install \"numba>="):
        compatibility.check_numba()
