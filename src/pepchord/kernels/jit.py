"""The decorators that compile hot loops: cached on disk, and free of the GIL."""

import glob
import hashlib
import logging
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

# The cache below uses private parts of Numba, which any release may change. pyproject.toml pins the same series.
NUMBA_SERIES = "0.68"
if not numba.__version__.startswith(f"{NUMBA_SERIES}."):
    raise ImportError(
        f"pepchord needs Numba {NUMBA_SERIES}, but {numba.__version__} is installed. "
        f'Run: pip install "numba=={NUMBA_SERIES}.*"'
    )

from numba.core import caching  # noqa: E402
from numba.core.runtime import rtsys  # noqa: E402

from pepchord.kernels.compiler import Kernel  # noqa: E402

Function = TypeVar("Function", bound=Callable[..., Any])

_UNREADABLE = OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from pepchord\.([\w.]+) import", re.MULTILINE)


@cache
def source_digest(path: Path) -> str:
    """A digest of a module and of every pepchord module that it imports from, however indirectly."""
    source = path.read_bytes()
    names = (name.decode().replace(".", "/") for name in _IMPORT.findall(source))
    imported = (_PACKAGE / file for name in names for file in (f"{name}.py", f"{name}/__init__.py"))
    digests = "".join(source_digest(other) for other in imported if other.exists())
    return hashlib.sha256(source + digests.encode()).hexdigest()


@cache
def _announce(can_keep: bool) -> None:
    # A warning reaches standard error in every command and script, unless the caller has set up logging.
    logging.getLogger("pepchord").warning(
        "Compiling for this machine, which takes up to a minute. %s",
        "It is done once for each kind of task; `pepchord warm-up` does it for all."
        if can_keep
        else "Set NUMBA_CACHE_DIR to a writable folder to do it only once.",
    )


class _ReadOnlyLocator(caching.InTreeCacheLocator):  # type: ignore[misc]
    """The last resort, where no folder is writable. Compiled code may still lie there to be read."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Any:
        return cls(function, file) if Path(file).exists() else None


class _Locating(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _ReadOnlyLocator)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba writes to the first writable of NUMBA_CACHE_DIR, the install folder and the user's cache folder."""

    _impl_class = _Locating

    def __init__(self, function: Callable[..., Any], is_linked: bool) -> None:
        super().__init__(function)
        self._is_linked = is_linked

    @cached_property
    def _folders(self) -> list[Path]:
        """Where code is read from: the folders that Numba passed over as read-only, and then the one that it chose.

        A container or a shared install is read-only, but holds the code that `warm-up` compiled.
        """
        locators = [caching.UserProvidedCacheLocator] * bool(numba.config.CACHE_DIR)
        locators += [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        passed_over = takewhile(lambda locator: locator is not type(self._impl.locator), locators)
        file = self._py_func.__code__.co_filename
        folders = [locator(self._py_func, file).get_cache_path() for locator in passed_over]
        return [Path(folder) for folder in (*folders, self._cache_path)]

    # Numba watches only a kernel's own file, so after an update of a kernel that it calls, or of a
    # constant that it reads, it would go on running the old code.
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        digest = source_digest(Path(self._py_func.__code__.co_filename))
        return (super()._index_key(signature, codegen), self._is_linked), digest

    # Numba lists the files of a kernel in an index, from which two processes that save at once drop each other's.
    def _file_name(self, signature: Any, codegen: Any) -> str:
        name = hashlib.sha256(repr((signature, self._is_linked, codegen.magic_tuple())).encode()).hexdigest()
        return f"{self._impl.filename_base}.{name[:16]}.nbc"

    def stored_keys(self) -> Iterator[Any]:
        pattern = f"{glob.escape(self._impl.filename_base)}.*.nbc"
        for path in (path for folder in self._folders for path in folder.glob(pattern)):
            with suppress(*_UNREADABLE), path.open("rb") as file:
                if pickle.load(file) == numba.__version__:
                    yield pickle.load(file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own method first imports its whole compiler, and SciPy. Machine code needs only the runtime.
        rtsys.initialize(context)
        key, name = (
            self._index_key(signature, context.codegen()),
            self._file_name(signature, context.codegen()),
        )
        for folder in self._folders:
            code = None
            with suppress(*_UNREADABLE), (folder / name).open("rb") as file:
                if pickle.load(file) == numba.__version__ and pickle.load(file) == key:
                    code = pickle.load(file)
            if code is not None:
                return self._impl.rebuild(context, code)
        _announce(self.can_keep)
        return None

    @property
    def can_keep(self) -> bool:
        return not isinstance(self._impl.locator, _ReadOnlyLocator)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            parts = (
                numba.__version__,
                self._index_key(signature, compiled.codegen),
                self._impl.reduce(compiled),
            )
            with suppress(OSError):  # a full disk costs the next search a compilation, and no more
                self._impl.locator.ensure_cache_path()
                path = Path(self._cache_path, self._file_name(signature, compiled.codegen))
                with self._cache_file._open_for_write(str(path)) as file:
                    file.writelines(map(self._cache_file._dump, parts))


def _compile(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    compiled = Kernel(function, {"nogil": True, "error_model": "numpy", **options})
    # Numba raises this for a function without a source file, which cannot be cached.
    with suppress(RuntimeError):
        compiled._cache, compiled.linked._cache = _Cache(function, False), _Cache(function, True)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers. Division follows NumPy's rules and never raises."""
    return _compile(function)


def lean(function: Function) -> Function:
    """A kernel that makes no array, and so needs no reference counts, which threads would fight over."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """A lean helper that is compiled into each caller, to spare the cost of passing arrays."""
    return _compile(function, _nrt=False, forceinline=True)


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has a cache on disk that does not yet hold its current code for this kind of processor."""
    store = getattr(compiled, "_cache", None)
    if not isinstance(store, _Cache) or not store.can_keep:
        return False
    wanted = (
        compiled.targetctx.codegen().magic_tuple(),
        source_digest(Path(compiled.py_func.__code__.co_filename)),
    )
    return all((processor, digest) != wanted for ((_, processor, _), _), digest in store.stored_keys())
