"""Whatever happens to the cache, a kernel gives its result."""

import errno
import runpy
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
