"""The `kernel` decorator: compile with numba, release the GIL, and keep the machine code on disk.

numba's own cache watches only the file that defines a function, although the machine code also holds whatever that
function calls. Here a cached kernel is named after a digest of its file and of all that the file imports from its own
package, so that a change to any of them compiles it again.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from numba.core import caching, registry

from flowdsl.solvers.runtime.interrupts import call_kernel

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, inline: bool = False, allocates: bool = True) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, inline: bool = False, allocates: bool = True) -> Any:
    """Compile a function on its first call. Division by zero gives inf or nan, as in numpy.

    `inline` copies a small helper into the kernels that call it. `allocates=False` promises that the function neither
    creates nor returns an array, which spares it from counting references to every array that it touches.
    """
    if function is None:
        return functools.partial(kernel, inline=inline, allocates=allocates)
    options = {"nogil": True, "error_model": "numpy", "forceinline": inline, "_nrt": allocates}
    compiled = numba.njit(no_cfunc_wrapper=True, **options)(function)
    if compiled is not function:  # they are the same under NUMBA_DISABLE_JIT
        compiled.__class__ = _Guarded
        _share_integer_types(compiled)
        with contextlib.suppress(RuntimeError):  # with no source file or no folder to write to, each run compiles
            compiled._cache = _Cache(function)
    return compiled


class _Guarded(registry.CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return call_kernel(super().__call__, *arguments, **keywords)


def _share_integer_types(compiled: Any) -> None:
    """Stop numba from compiling a kernel again for each constant, and each width of integer, that its callers pass."""
    resolve = compiled.get_call_template

    def plain(kind: Any) -> Any:
        signed = isinstance(kind, numba.types.Integer) and kind.signed
        return numba.int64 if signed else numba.types.unliteral(kind)

    compiled.get_call_template = lambda arguments, keywords: resolve(tuple(map(plain, arguments)), keywords)


def _imports(module: str, source: bytes) -> Iterator[str]:
    """The names that may be modules among the imports at the top level of `source`."""
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            relative = "." * statement.level + (statement.module or "")
            origin = importlib.util.resolve_name(relative, sys.modules[module].__package__)
            for alias in statement.names:
                yield f"{origin}.{alias.name}" if f"{origin}.{alias.name}" in sys.modules else origin


@functools.cache
def _read(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's source, and the modules that it imports from its own package or from this one."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    if not file.endswith(".py") or not os.path.isfile(file):
        return b"", frozenset()
    source = Path(file).read_bytes()
    packages = {name.partition(".")[0] for name in (module, __name__)}
    return source, frozenset(name for name in _imports(module, source) if name.partition(".")[0] in packages)


def _digest(module: str) -> str:
    reached, waiting = {module}, [module]
    while waiting:
        fresh = _read(waiting.pop())[1] - reached
        reached |= fresh
        waiting += fresh
    return hashlib.sha256(b"\0".join(_read(name)[0] for name in sorted(reached))).hexdigest()[:16]


def _private_temporary_folder() -> Path:
    """A folder that no other user can write to, since loading a cached kernel runs its code."""
    if not hasattr(os, "getuid"):  # on Windows each user has their own temporary folder
        return Path(tempfile.gettempdir(), "flowdsl-kernels")
    folder = Path(tempfile.gettempdir(), f"flowdsl-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


class _NamedByDigest:
    """Makes one of numba's cache locators put the digest in its file names."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)  # type: ignore[call-arg]
        self._digest = _digest(function.__module__)

    def get_disambiguator(self) -> str:
        return self._digest


class _ChosenFolder(_NamedByDigest, caching.UserProvidedCacheLocator):
    """NUMBA_CACHE_DIR, if it is set."""


class _BesideSource(_NamedByDigest, caching.InTreeCacheLocator):
    """The package's `__pycache__`."""


class _UserFolder(_NamedByDigest, caching.UserWideCacheLocator):
    """The user's cache folder."""


class _TemporaryFolder(_BesideSource):
    """The last resort, where even the home folder is read-only."""

    def get_cache_path(self) -> str:
        return str(_private_temporary_folder() / self.get_suitable_cache_subpath(self._py_file))


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_ChosenFolder, _BesideSource, _UserFolder, _TemporaryFolder)


class _Cache(caching.FunctionCache):
    """A cache that says when it first misses, and whose failures cost only time."""

    _impl_class = _Storage
    _announced = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None and not _Cache._announced:
            _Cache._announced = True
            print("flowdsl: compiling kernels for this machine; later runs will reuse them", file=sys.stderr)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
            name, _, version = self._impl.filename_base.rpartition("-")
            for file in Path(self.cache_path).glob(f"{name}-*.nb[ic]"):
                if version.partition(".")[0] not in file.name:  # compiled from other sources
                    file.unlink()
