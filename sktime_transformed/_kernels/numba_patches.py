"""Everything that relies on a private name of numba, each with its reason.

The checked cache: numba's `cache=True` misses a change in a helper's file, and runs damaged files.
Without the names that `KernelCache` needs, every process compiles anew.

The conversion of arguments: numba has no public hook for a call that matches no compiled signature.
Without `_compile_for_args`, such a call compiles a further signature.

The notice of compilation uses numba's events, and undocumented options skip unused wrappers and
reference counts. Without them, compiling is silent, and it and the kernels are a little slower.
"""

import contextlib
import hashlib
import inspect
import os
import pickle
import uuid
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba

try:
    from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
    from numba.core.serialize import dumps

    _NUMBA_LOCATORS = CompileResultCacheImpl._locator_classes
except (ImportError, AttributeError):
    # The classes below can then be defined, but are not used.
    CompileResultCacheImpl = FunctionCache = _CacheLocator = object  # type: ignore[misc, assignment]
    _NUMBA_LOCATORS = []

_CHECKSUM_SIZE = hashlib.sha256().digest_size
CONFIG: Any = numba.config  # It gets its attributes at run time.


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def _sources_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return _short_digest(b"".join(sources))


def _pycache_beside(source: str) -> Path:
    return Path(source).parent / "__pycache__"


class _ReadOnlyLocator(_CacheLocator):
    """Finds a read-only cache beside the sources, which numba's own locators pass over."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file, self.line = source, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_ReadOnlyLocator | None":
        return cls(function, source) if _pycache_beside(source).is_dir() else None

    def get_cache_path(self) -> str:
        return str(_pycache_beside(self._py_file))

    def get_source_stamp(self) -> None:
        """Return nothing, as `KernelCache` makes the stamp itself."""

    def get_disambiguator(self) -> str:
        return str(self.line)


class _Locators(CompileResultCacheImpl):
    _locator_classes = [*_NUMBA_LOCATORS, _ReadOnlyLocator]  # noqa: RUF012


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
        """Return the compiled code, or None if the file is damaged or is for other code."""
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
    """A cache on disk keyed on all kernel sources; a failure in it only costs a compilation."""

    _impl_class = _Locators

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):
            raise AttributeError("numba no longer reads its files through `_cache_file`.")
        source = inspect.getfile(function)
        self._cache_file = _CheckedFiles(
            Path(self.cache_path),
            # Whoever installed the package may have compiled it, for users who cannot write there.
            spare_folders=[] if CONFIG.CACHE_DIR else [_pycache_beside(source)],
            name=f"{self._impl.filename_base}.{_sources_digest()}",
            # Not the file's time, as in older numba: copies and image layers change that.
            source_stamp=_short_digest(Path(source).read_bytes()),
        )

    def has_file(self, signature: Any, target_context: Any) -> bool:
        """Return whether a file exists for this signature, without reading it."""
        return self._cache_file.has(self._index_key(signature, target_context.codegen()))

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Return the cached code, or None to have the kernel compiled."""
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


def attach_cache(kernel: Any, function: Any) -> None:
    """Give a kernel the checked cache, if numba, a folder and the sources all allow it."""
    if _NUMBA_LOCATORS and hasattr(kernel, "_cache"):
        with contextlib.suppress(RuntimeError, OSError, AttributeError, TypeError):
            kernel._cache = KernelCache(function)


def has_cache_file(kernel: Any, signature: Any) -> bool:
    """Return whether the cache has a file for this signature, which may yet be damaged."""
    try:
        return kernel._cache.has_file(signature, kernel.targetctx)
    except (AttributeError, TypeError):
        return False


def loads_from_cache(kernel: Any, signature: Any) -> bool:
    """Return whether the code for this signature can be loaded from the cache."""
    try:
        return kernel._cache.load_overload(signature, kernel.targetctx) is not None
    except (AttributeError, TypeError):
        return False


def intercept_compilation(kernel: Any, find_code: Callable[..., Any]) -> None:
    """Have `find_code(compile_for, *arguments)` return the code for a call that has none yet."""
    if hasattr(kernel, "_compile_for_args"):
        kernel._compile_for_args = partial(find_code, kernel._compile_for_args)


def on_compilation(callback: Callable[[Any], None]) -> None:
    """Call back with each function that numba starts to compile, and does not find cached."""
    with contextlib.suppress(ImportError, AttributeError, TypeError, ValueError):
        from numba.core.event import Listener, register

        class CompilationListener(Listener):
            def on_start(self, event: Any) -> None:
                with contextlib.suppress(AttributeError, KeyError):
                    callback(event.data["dispatcher"])

            def on_end(self, event: Any) -> None:
                """Do nothing; numba requires the method."""

        register("numba:compile", CompilationListener())


def option_if_known(name: str, value: bool = True) -> dict[str, bool]:
    """Return the setting of an undocumented option, or none if numba lacks it."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value} if hasattr(CPUTargetOptions, name) else {}
