"""The programs that collect classical shadows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._measurement import Basis, Measurement
from .._protocol import MeasuredCircuit, Model, check_length, check_part
from .._states.shadow_checks import BASES, check_bases
from .._states.shadows import Shadows
from .._utils.checks import RandomState, check_int, make_rng
from .._utils.memory import require_memory


class ShadowBases(Model):
    """The bases in which a device is to measure every qubit, with a program for each.

    `to_programs` and `hardware.run` take it as they take a model. For a given number of shots, many
    random bases with a few shots each give the best estimates.

    Args:
        n_qubits: The length of the chain.
        bases: A number of random bases, or patterns that repeat along the chain, such as
            ``["ZX", "XZ"]``.
        random_state: The source of random bases.

    Attributes:
        bases: The letters of each program. Keep them with the job: they make the same object again.

    >>> from qcnn_pl import export
    >>> bases = ShadowBases(3, ["ZX", "XZ"])
    >>> bases.bases, len(export.to_programs(bases))
    (['ZXZ', 'XZX'], 2)
    >>> bases.from_shots([[[0, 0, 0], [1, 0, 1]], [[0, 1, 1]]])
    Shadows(1 state of 3 qubits, 3 shots each)
    """

    def __init__(
        self, n_qubits: int, bases: int | Sequence[str] = 100, *, random_state: RandomState = 0
    ) -> None:
        self.n_qubits = check_int("n_qubits", n_qubits)
        recipes = check_bases(bases, self.n_qubits, make_rng(random_state))
        self.bases = ["".join(BASES[recipe] for recipe in row) for row in recipes]

    def __repr__(self) -> str:
        return f"ShadowBases({len(self.bases)} bases of {self.n_qubits} qubits)"

    def from_shots(self, bits: Any, counts: Any = None) -> Shadows:
        """Return the shadows that a device measured.

        Args:
            bits: The shots of each program in the order of `to_programs`, as from `io.read_job`.
            counts: With only one program and one table of bits, how often each row came up.
        """
        bases = [Basis(program.word, np.zeros((0, 0))) for program in self._programs()]
        samples, _ = Measurement(bases, np.zeros(0)).read(bits, counts)
        total = sum(shots.counts.sum() for sample in samples for shots in sample)
        require_memory(4 * total * self.n_qubits, "These shadows", "Take fewer shots.")
        recipes = check_bases(self.bases, self.n_qubits, make_rng(0))
        outcomes = [
            np.concatenate([np.repeat(rows, times.astype(int), axis=0) for rows, times in sample])
            for sample in samples
        ]
        sizes = ([int(shots.counts.sum()) for shots in sample] for sample in samples)
        return Shadows(outcomes, [np.repeat(recipes, own, axis=0) for own in sizes])

    def _programs(
        self, n_qubits: int | None = None, part: str | None = None
    ) -> list[MeasuredCircuit]:
        check_part(part, "measurement")
        check_length(n_qubits, self.n_qubits)
        return [
            MeasuredCircuit(
                self.n_qubits,
                [],
                tuple(enumerate(letters)),
                f"Basis {letters}. Give the bits of all qubits to ShadowBases.from_shots.",
            )
            for letters in self.bases
        ]

    def _estimate(
        self, shots: Sequence[Any], confidence: float, n_qubits: int | None = None
    ) -> Shadows:
        return self.from_shots(list(shots))
