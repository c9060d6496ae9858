"""Compiled kernels on disk. Whatever goes wrong here costs a compilation, and nothing else."""

import contextlib
import hashlib
import inspect
import os
import pickle
import uuid
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
from numba.core.serialize import dumps

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_CONFIG: Any = numba.config  # It gets its attributes at run time.


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def _sources_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return _short_digest(b"".join(sources))


def _beside(source: str) -> Path:
    return Path(source).parent / "__pycache__"


class _ReadOnlyLocator(_CacheLocator):
    """The last resort: numba passes over a folder that it cannot write to, even a full one."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file, self.line = source, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_ReadOnlyLocator | None":
        return cls(function, source) if _beside(source).is_dir() else None

    def get_cache_path(self) -> str:
        return str(_beside(self._py_file))

    def get_source_stamp(self) -> None:
        """`KernelCache` makes its own."""

    def get_disambiguator(self) -> str:
        return str(self.line)


class _Locators(CompileResultCacheImpl):
    _locator_classes = [*CompileResultCacheImpl._locator_classes, _ReadOnlyLocator]  # noqa: RUF012


class _CheckedFiles:
    """A file for each signature and processor, which starts with a checksum of the rest.

    numba's own files carry no checksum, so damaged machine code would be run. They also share
    an index, which after a failed write can point to the code for another signature.
    """

    def __init__(
        self, folder: Path, spare_folders: list[Path], name: str, source_stamp: str
    ) -> None:
        self.folder, self.spare_folders = folder, spare_folders
        self.name, self.source_stamp = name, source_stamp

    def _file_name(self, key: Any) -> str:
        variant = _short_digest(repr((numba.__version__, key)).encode())
        return f"{self.name}.{variant}.nbc"

    def has(self, key: Any) -> bool:
        folders = (self.folder, *self.spare_folders)
        return any(os.path.isfile(folder / self._file_name(key)) for folder in folders)

    def load(self, key: Any) -> Any:
        for folder in (self.folder, *self.spare_folders):
            with contextlib.suppress(OSError):
                if compiled := self._read(folder / self._file_name(key), key):
                    return compiled
        return None

    def _read(self, path: Path, key: Any) -> Any:
        """None if the file is damaged, or was written for something else."""
        whole = path.read_bytes()
        checksum, content = whole[:_CHECKSUM_SIZE], whole[_CHECKSUM_SIZE:]
        if hashlib.sha256(content).digest() != checksum:
            return None
        source_stamp, saved_key, compiled = pickle.loads(content)
        return compiled if (source_stamp, saved_key) == (self.source_stamp, key) else None

    def save(self, key: Any, compiled: Any) -> None:
        content = dumps((self.source_stamp, key, compiled))
        # Other processes must never see half a file.
        unfinished = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            unfinished.write_bytes(hashlib.sha256(content).digest() + content)
            unfinished.replace(self.folder / self._file_name(key))
        finally:
            unfinished.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            path.unlink(missing_ok=True)


class KernelCache(FunctionCache):
    """Keyed on all kernel sources: numba checks a kernel's own file, and would miss a helper."""

    _impl_class = _Locators

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        source = inspect.getfile(function)
        self._cache_file = _CheckedFiles(
            Path(self.cache_path),
            # Whoever installed the package may have compiled it, for users who cannot write there.
            spare_folders=[] if _CONFIG.CACHE_DIR else [_beside(source)],
            name=f"{self._impl.filename_base}.{_sources_digest()}",
            # Not the file's time, as in older numba: copies and image layers change that.
            source_stamp=_short_digest(Path(source).read_bytes()),
        )

    def has_file(self, signature: Any, target_context: Any) -> bool:
        """Without reading it; so it may yet turn out to be damaged."""
        return self._cache_file.has(self._index_key(signature, target_context.codegen()))

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """None has the kernel compiled."""
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # Unpickling can raise nearly anything.
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            self._remove_outdated()
        with contextlib.suppress(Exception):
            super().save_overload(signature, data)

    def _remove_outdated(self) -> None:
        function_name = self._impl.filename_base.rsplit("-", 1)[0]
        for path in Path(self.cache_path).glob(f"{function_name}-*.nb[ic]"):
            if _sources_digest() not in path.name:
                path.unlink(missing_ok=True)
