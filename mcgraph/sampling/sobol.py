"""Sobol points under Owen's nested scrambling.

scipy supplies the net but not the scrambling. Its linear scrambling has the same variance, but on smooth integrands
most of that variance lies in rare replicas, so the scatter of a few dozen is an erratic measure of it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcgraph.arrays import Array
from mcgraph.errors import SpecError
from mcgraph.sampling.base import LARGEST_UNIFORM, SMALLEST_UNIFORM, Design, Integrand, Points

DIGITS = 16  # binary digits of a net, so a replica has at most 65,536 points

Digits = NDArray[np.uint16]


class Sobol(Design):
    """A replica is the first 2^m Sobol points, with a scrambling of its own."""

    name = "sobol"

    def __init__(self, basis: Digits) -> None:
        #: (dimensions, DIGITS): the points whose XORs make up the net, each with its first digit in the lowest bit.
        self.basis = basis

    @classmethod
    def train(cls, dimensions: int, integrand: Integrand, rng: np.random.Generator, options: Mapping[str, Any]) -> Self:
        from scipy.stats import qmc

        if dimensions > qmc.Sobol.MAXDIM:
            raise SpecError(
                f"sobol supplies at most {qmc.Sobol.MAXDIM:,} numbers an event, and {dimensions:,} are drawn here",
                "Use `sampling: stratified`, or put `sampling: sobol` on a block with the variables that matter most.",
            )
        sequence = qmc.Sobol(dimensions, scramble=False)
        basis = np.zeros((dimensions, DIGITS), np.uint16)
        places = np.arange(DIGITS)
        for k in range(DIGITS):
            sequence.fast_forward(2**k - sequence.num_generated)
            digits = np.floor(sequence.random(1).T * 2.0 ** (places + 1)).astype(np.intp) & 1
            basis[:, k] = (digits << places).sum(axis=1)
        return cls(basis)

    def state(self) -> dict[str, Array]:
        return {"basis": self.basis}

    @classmethod
    def from_state(cls, dimensions: int, state: Mapping[str, Array]) -> Self:
        basis = state["basis"]
        if basis.shape != (dimensions, DIGITS) or basis.dtype.kind not in "iu":
            raise ValueError(f"the Sobol basis is not {dimensions} × {DIGITS} integers")
        if np.any(basis >> np.arange(DIGITS, dtype=np.uint8) != 1):
            raise ValueError("the Sobol basis is not triangular")
        return cls(basis.astype(np.uint16))

    def replica_size(self, most: int, weighted: bool) -> int:
        return 1 << min(max(most, 1).bit_length() - 1, DIGITS)

    def replicas(self, rng: np.random.Generator, count: int, size: int, weighted: bool) -> Points:
        dimensions = len(self.basis)
        scrambles = _nested_permutations(rng, dimensions * count, size).reshape(dimensions, count, size)
        # Each point is alone in its interval of 1/size, so scrambling all its later digits makes it uniform there.
        u = rng.random((dimensions, count, size))
        for axis, intervals in enumerate(self._net(size)):
            u[axis] += scrambles[axis].take(intervals, axis=1)
        u *= 1 / size
        np.clip(u, SMALLEST_UNIFORM, LARGEST_UNIFORM, out=u)
        return Points(u.reshape(dimensions, count * size))

    def _net(self, size: int) -> Digits:
        net = np.zeros((len(self.basis), size), np.uint16)
        for k in range(size.bit_length() - 1):
            np.bitwise_xor(net[:, : 2**k], self.basis[:, k, None], out=net[:, 2**k : 2 ** (k + 1)])
        return net


def _nested_permutations(rng: np.random.Generator, count: int, size: int) -> Digits:
    """(count, size): from digits, the first lowest, to an interval. Each prefix has its own coin for the next digit."""
    words = rng.integers(0, 2**64, -(-count * size // 4), dtype=np.uint64)
    coins = words.view(np.uint16)[: count * size]
    # numpy is fast only where the longer axis is the contiguous one.
    coins = coins.reshape(count, size) if size >= count else coins.reshape(size, count).T
    table = np.zeros_like(coins)
    for k in range(size.bit_length() - 1):
        known, added = slice(0, 2**k), slice(2**k, 2 ** (k + 1))
        digit = np.uint16(size >> (k + 1))
        table[:, known] |= coins[:, added] & digit
        np.bitwise_xor(table[:, known], digit, out=table[:, added])
    return table
