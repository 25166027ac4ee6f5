"""What a circuit measures on its input, as a sum of Pauli strings."""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from pennylane.operation import Operator

from .._engines.pauli.cones import constant_of, find_cones
from .._engines.pauli.largest import largest_terms
from .._engines.pauli.observed import MOST_MISSING, warn_of_unmeasured
from .._engines.wiring import Wiring
from .._files.stored import stable_pickle
from .._math import pauli_strings
from .._measurement import PauliSum, Word
from .._measurement.observables import as_operator
from .._states import Batch
from .._utils.errors import TruncationWarning

_ROWS_SHOWN = 8


@stable_pickle
class PauliTerms:
    """A model's observable, carried back to its input. `QCNN.pauli_terms` makes it.

    Strings that differ only by their place on the chain are merged, and named by their letters
    from the first to the last, such as ``"ZXZ"`` or ``"ZXIXZ"``. The identity is ``"I"``. Printing
    shows the leading ones, and `plots.pauli_terms` draws them.

    Attributes:
        coefficients: The sum of the coefficients of each name, the largest in size first.
        contributions: What each name adds to the output, as a mean over the states, the largest in
            size first. It is None if no states were given. These say more than the coefficients,
            which can be large on strings whose average is zero.
        spectrum: The share of the squared norm on the strings of 0, 1, 2, ... letters. A multiple
            of the identity is left out of the norm.
        kept_norm: The sum of the spectrum, which is 1 if no string was dropped.

    >>> from qcnn_pl import QCNN, spt
    >>> terms = QCNN.cong(9, init="exact").pauli_terms(spt.cluster_state(9))
    >>> round(terms.kept_norm, 3), round(sum(terms.contributions.values()), 3)
    (1.0, 1.0)
    """

    def __init__(
        self,
        wiring: Wiring,
        matrices: Sequence[torch.Tensor],
        observable: PauliSum,
        states: Batch | None,
        max_terms: int,
    ) -> None:
        terms = tuple((word, (value,)) for word, value in observable.items())
        self._n_qubits, self._constant = wiring.n_wires, float(constant_of(terms)[0])
        # The strings and coefficients of each light cone, and the offsets at which it stands.
        self._parts = [
            (*largest_terms(cone, matrices, wiring.n_wires, max_terms), cone.offsets)
            for cone in find_cones(wiring, terms)
        ]
        strings = pauli_strings.stacked([own for own, _, _ in self._parts])
        totals = np.concatenate([len(offsets) * values for _, values, offsets in self._parts])
        shares = totals * np.concatenate([values for _, values, _ in self._parts])
        shares /= sum(value**2 for word, value in observable.items() if word)
        self.spectrum: np.ndarray = np.bincount(pauli_strings.weights(strings), shares)
        self.kept_norm = float(shares.sum())
        if self.kept_norm < 1 - MOST_MISSING:
            warnings.warn(
                f"the {max_terms} largest terms hold only {self.kept_norm:.0%} of the observable's "
                "squared norm, so the spectrum is partial and the sum is not the output. Raise "
                "max_terms",
                TruncationWarning,
                stacklevel=3,
            )
        names = [pauli_strings.spelled(string) for string in strings]
        self.coefficients = self._merged(names, totals)
        self.contributions: dict[str, float] | None = None
        if states is not None:
            found = (states.pauli_averages(own, offsets) for own, _, offsets in self._parts)
            values, counts = map(np.hstack, zip(*found, strict=True))
            warn_of_unmeasured(strings, shares, counts)
            self.contributions = self._merged(names, totals * values.mean(0))

    @cached_property
    def operator(self) -> Operator:
        """Every term in its place on the chain, as a PennyLane sum of Pauli words."""
        terms: dict[Word, float] = {(): self._constant} if self._constant else {}
        for strings, coefficients, offsets in self._parts:
            for offset in offsets:
                placed = pauli_strings.moved(strings, offset, self._n_qubits).tolist()
                for word, value in zip(
                    map(pauli_strings.to_word, placed), coefficients.tolist(), strict=True
                ):
                    terms[word] = terms.get(word, 0.0) + value
        return as_operator(terms)

    def __repr__(self) -> str:
        columns = {"coefficient": self.coefficients}
        if self.contributions is not None:
            columns = {"contribution": self.contributions, **columns}
        names = list(self.contributions or self.coefficients)[:_ROWS_SHOWN]
        width = max(map(len, ["string", *names]))
        rows = [["string", *columns]]
        rows += [[name, *(f"{c[name]:+.3f}" for c in columns.values())] for name in names]
        lines = [name.ljust(width) + "".join(f"{c:>14}" for c in cells) for name, *cells in rows]
        heading = f"PauliTerms({len(self.coefficients)} strings, kept norm {self.kept_norm:.3f})"
        return "\n".join([heading, *lines])

    def _merged(self, names: list[str], values: np.ndarray) -> dict[str, float]:
        sums = {"I": self._constant} if self._constant else {}
        for name, value in zip(names, values.tolist(), strict=True):
            sums[name] = sums.get(name, 0.0) + value
        return dict(sorted(sums.items(), key=lambda item: -abs(item[1])))
