"""Whatever happens to the cache, a kernel gives its result."""

import errno
import io
import os
import runpy
import tempfile
from pathlib import Path

import numba
import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def doubled(tmp_path, folder):
    """Calls a kernel as a new process would; gives the result and whether it was cached."""
    source = tmp_path / "small.py"
    source.write_text(
        "from sktime_transformed._kernels.jit import kernel\n"
        "@kernel\n"
        "def double(x):\n"
        "    return 2 * x\n"
    )

    def call(x):
        double = runpy.run_path(str(source), run_name="__main__")["double"]
        return double(x), bool(double.stats.cache_hits)

    return call


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one bit": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_replaced(damage, doubled, folder):
    assert doubled(21) == (42, False)
    for path in files_in(folder):
        path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert doubled(21) == (42, False)
    assert doubled(21) == (42, True)


def test_the_code_for_another_signature_is_not_run(doubled, folder):
    doubled(21)
    doubled(0.25)
    first, second = files_in(folder)
    first_content = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(first_content)
    assert doubled(0.25) == (0.5, False)


def test_a_file_that_can_be_neither_read_nor_replaced(doubled, folder):
    doubled(21)
    (path,) = files_in(folder)
    path.unlink()
    path.mkdir()
    assert doubled(21) == (42, False)
    assert not files_in(folder)


def test_a_full_disk_leaves_nothing_behind(doubled, folder, monkeypatch):
    def fill_up(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert doubled(21) == (42, False)
    assert not files_in(folder)


def test_the_time_of_the_source_does_not_count_but_its_text_does(doubled, tmp_path):
    source = tmp_path / "small.py"
    doubled(21)
    os.utime(source, (1e9, 1e9))
    assert doubled(21) == (42, True)
    source.write_text(source.read_text().replace("2 * x", "3 * x"))
    assert doubled(21) == (63, False)


@pytest.mark.parametrize("has_own_folder", [True, False])
def test_a_read_only_cache_beside_the_source_serves(has_own_folder, doubled, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    assert doubled(21) == (42, False)

    # numba's test of a folder; permissions would not stop a user who may write anywhere.
    def try_to_write(dir):
        if not has_own_folder or Path(dir) == tmp_path / "__pycache__":
            raise PermissionError
        return io.BytesIO()

    monkeypatch.setattr(tempfile, "TemporaryFile", try_to_write)
    assert doubled(21) == (42, True)
    assert doubled(0.25) == (0.5, False)
    assert doubled(0.25) == (0.5, has_own_folder)


def test_a_chosen_folder_is_the_only_one_read(doubled, folder, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    doubled(21)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    assert doubled(21) == (42, False)
