"""Compiles Numba kernels, and caches them on disk while the package's source stays the same.

Numba's own cache watches only the file in which a kernel stands. Yet the code holds each function
and constant that the kernel takes from other files, and would outlive a change in them.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache

from bayes_wtp._core.cache_folders import stand_in_for_home
from bayes_wtp._core.errors import warn
from bayes_wtp.identity import CONTENT_HASH, PACKAGE, content_hash

_Kernel = TypeVar("_Kernel", bound=Callable[..., object])

_CACHE_PREFIX = "bayes_wtp-"
_CURRENT_CACHE_PREFIX = f"{_CACHE_PREFIX}{CONTENT_HASH}-"


class _FilesNamedBySource(CompileResultCacheImpl):
    # A hash inside the index would not do. Numba writes the index before the code, so another
    # process could follow a new index to old code of the same name.
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return _CURRENT_CACHE_PREFIX + super().get_filename_base(fullname, abiflags)


class _SourceCache(FunctionCache):
    _impl_class = _FilesNamedBySource

    def save_overload(self, signature: object, compilation: object) -> None:
        from filelock import FileLock

        temporary = stand_in_for_home()
        if temporary and Path(self.cache_path).is_relative_to(temporary):
            _warn_that_nothing_is_kept()

        # A process that has outlived an edit may hold modules from before it and from after it.
        with suppress(OSError):
            if content_hash(PACKAGE) != CONTENT_HASH:
                return
            # Two processes that saved other signatures at once could take one name for both.
            with FileLock(Path(self.cache_path, f"{_CACHE_PREFIX}lock")):
                super().save_overload(signature, compilation)
                self._remove_outdated()

    def _remove_outdated(self) -> None:
        for file in Path(self.cache_path).glob(f"{_CACHE_PREFIX}*.nb[ci]"):
            if not file.name.startswith(_CURRENT_CACHE_PREFIX):
                file.unlink(missing_ok=True)


class _NoCache(NullCache):
    def save_overload(self, signature: object, compilation: object) -> None:
        _warn_that_nothing_is_kept()


def _warn_that_nothing_is_kept() -> None:
    warn(
        "there is no folder in which to keep compiled code, so each run compiles it again. "
        "To save that time, set NUMBA_CACHE_DIR to a folder that you may write to."
    )


def _cache_for(function: Callable[..., object]) -> FunctionCache | NullCache:
    try:
        return _SourceCache(function)
    except (RuntimeError, OSError):
        # Numba can write neither beside the source nor in the user's home.
        return _NoCache()


def compiled(**numba_options: bool | str | set[str]) -> Callable[[_Kernel], _Kernel]:
    """Decorate a kernel as `numba.njit` does, with a cache that any edit of the package voids."""

    def decorate(function: _Kernel) -> _Kernel:
        dispatcher = numba.njit(**numba_options)(function)
        if not numba.config.DISABLE_JIT:
            dispatcher._cache = _cache_for(function)
        # The dispatcher is called just as the function is.
        return cast(_Kernel, dispatcher)

    return decorate
