"""Compile loops with numba, and keep the machine code in a cache that cannot break a run.

Numba's own cache fails where no folder is writable, trusts damaged files, can mix up the entries
of two processes, and misses a change in any file but the function's own.
"""

import ast
import hashlib
import pickle
import uuid
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba import config, njit
from numba.extending import register_jitable

from .internals import host_features, pickled_code, replace_cache

# Under NUMBA_DISABLE_JIT a kernel is a Python function: slow, and unable to call an intrinsic.
COMPILES: bool = not config.DISABLE_JIT  # type: ignore[attr-defined]

# Entries that `install/compile_kernels.py` made when the package was built.
INSTALLED_CODE = Path(__file__).parents[1] / "_compiled"

_DIGEST_BYTES = hashlib.sha256().digest_size


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function on its first call, to run without the GIL; ``options`` are `njit`'s.

    The code is cached until the function's file changes, or any that it reaches by relative
    imports. Numba freezes globals into the code, so they must follow from those files and from
    `has_instructions` alone.
    """
    if function is None:
        return partial(kernel, **options)
    if not COMPILES:
        return function
    compiled: Any = njit(nogil=True, **options)(function)
    replace_cache(compiled, partial(_Entries, source=Path(function.__code__.co_filename)))
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it. From Python it runs as it is written."""
    return register_jitable(forceinline=True, no_cfunc_wrapper=True)(function)


def has_instructions(name: str) -> bool:
    """Say whether the processor that numba compiles for, perhaps not this one, has ``name``."""
    chosen = config.CPU_FEATURES  # type: ignore[attr-defined]
    return f"+{name}" in (host_features() if chosen is None else chosen).split(",")


class _Entries:
    """One checksummed file for each signature and processor, and no index to fall out of step."""

    def __init__(self, stem: Path, source: Path) -> None:
        self._stem, self._source = stem, source

    def load(self, key: object) -> Any:
        cached = self._path(key)
        for path in filter(Path.is_file, (INSTALLED_CODE / cached.name, cached)):
            content = path.read_bytes()
            checksum, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if checksum == self._checksum(payload):
                return pickle.loads(payload)
        return None

    def save(self, key: object, data: object) -> None:
        payload, path = pickled_code(data), self._path(key)
        scratch = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        try:
            scratch.write_bytes(self._checksum(payload) + payload)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._stem.parent.glob(f"{self._stem.name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(_fingerprint(self._source) + payload).digest()


@cache
def _fingerprint(source: Path) -> bytes:
    """Hash the compiler's version, a file, and every file that it reaches by relative imports."""
    reached, pending = set(), [source]
    while pending:
        if (path := pending.pop()) not in reached:
            reached.add(path)
            pending += _imported(path)
    versions = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"".join([versions, *map(Path.read_bytes, sorted(reached))])).digest()


@cache
def _imported(path: Path) -> list[Path]:
    found = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:  # Each is a module, or else a name in ``base``.
                homes = (base / alias.name, base)
                files = (f for h in homes for f in (h / "__init__.py", h.with_suffix(".py")))
                found += [file for file in files if file.is_file()][:1]
    return found
