"""The largest weights of a run, and what they say about the reliability of its error."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from mcgraph.arrays import Floats

_KEPT = 400


@dataclass(frozen=True)
class Tail:
    """Every magnitude above `floor`, in no order."""

    largest: Floats = field(default_factory=lambda: np.empty(0))
    floor: float = 0.0

    @staticmethod
    def of(values: Floats, most: float, rms: float) -> Tail:
        """`most` is the largest magnitude. A batch in which it does not stand out costs nothing."""
        if most <= 5 * rms:
            return Tail(floor=most)
        magnitudes = np.abs(values)
        return Tail._trimmed(magnitudes.take((magnitudes > rms).nonzero()[0]), rms)

    def scaled(self, factor: float) -> Tail:
        return Tail(self.largest * factor, self.floor * factor)

    def merged(self, other: Tail) -> Tail:
        floor = max(self.floor, other.floor)
        if not len(self.largest) and not len(other.largest):
            return Tail(self.largest, floor)
        joined = np.concatenate([self.largest, other.largest])
        return Tail._trimmed(joined[joined > floor], floor)

    @staticmethod
    def _trimmed(largest: Floats, floor: float) -> Tail:
        if len(largest) <= _KEPT:
            return Tail(largest, floor)
        ordered = np.partition(largest, -_KEPT - 1)
        return Tail(ordered[-_KEPT:], float(ordered[-_KEPT - 1]))


def tail_index(largest: Floats) -> tuple[float, float]:
    """Hill's estimate of α in P(|w| > t) ∝ t^−α, and its error. The variance is finite only for α > 2."""
    ordered = np.sort(largest[largest > 0])
    if len(ordered) < 2:
        return math.inf, 0.0
    excess = float(np.log(ordered[1:] / ordered[0]).mean())
    return (1 / excess, 1 / excess / math.sqrt(len(ordered) - 1)) if excess else (math.inf, 0.0)
