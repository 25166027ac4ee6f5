"""The one answer to "has the user's code changed?".

A fingerprint holds a function's instructions and the values of all that it names: globals, closure
cells and attributes, and in turn what those name. It is *unknown* if the code reaches anything
that is not on the list of pure things in `purity`, such as a file or a clock, or too much to read.
"""

import hashlib
from contextlib import suppress
from typing import TypeAlias

from .objects import declare_reads
from .purity import UnknownCodeError, is_library
from .reader import ABSENT, Reader

__all__ = [
    "Fingerprint",
    "UnknownCodeError",
    "Watch",
    "declare_reads",
    "digest",
    "fingerprint",
    "is_library",
]

Fingerprint: TypeAlias = tuple[object, ...]


def fingerprint(*code: object) -> Fingerprint | None:
    """Return a value that stays equal while ``code`` would behave alike, or None if it is unknown.

    It is taken at every step, so it gives up where running the code would be quicker. It leaves out
    the numbers in tensors that require a gradient, since no trace takes those for constants.

    >>> import math, time
    >>> fingerprint(math.sin), fingerprint(time.time)
    (('math.sin',), None)
    """
    return Watch(code).fingerprint


class Watch:
    """A fingerprint of some code, with a quick way to tell that it still holds."""

    def __init__(self, code: tuple[object, ...]) -> None:
        reader = Reader(most_objects=10_000, most_bytes=2**22, reads_parameters=False)
        self.fingerprint: Fingerprint | None = None
        with suppress(UnknownCodeError):
            self.fingerprint = reader.run(code)
        is_simple = self.fingerprint is not None and not reader.met_mutable
        self._code, self._lookups = code, reader.lookups if is_simple else None

    def holds_for(self, code: tuple[object, ...]) -> bool:
        """Say whether ``code`` is known to have this fingerprint now."""
        # Most gate functions name only gates and numbers, which cannot change but by rebinding.
        if self._lookups is not None and code == self._code:
            for get, name, found in self._lookups:
                if get(name, ABSENT) is not found:
                    break
            else:
                return True
        return self.fingerprint is not None and fingerprint(*code) == self.fingerprint


def digest(*code: object) -> str:
    """Return a hash of the fingerprint, trainable numbers included, to keep in a file.

    It is the same in every process of one version of Python, wherever the classes are defined.

    Raises:
        UnknownCodeError: If the fingerprint is unknown. Its text can follow the word "because".
    """
    hashed = hashlib.sha1(usedforsecurity=False)
    for atom in Reader(most_objects=10**6, most_bytes=2**30, reads_parameters=True).run(code):
        part = atom if isinstance(atom, bytes) else ascii(atom).encode()
        hashed.update(len(part).to_bytes(8) + part)
    return hashed.hexdigest()
