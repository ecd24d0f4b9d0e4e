"""The largest weights of a run, and what they say about the reliability of its error."""

from __future__ import annotations

import math

import numpy as np

from mcgraph.arrays import Floats

KEPT = 400


def outliers(values: Floats, largest: float, rms: float) -> Floats:
    """The magnitudes that stand out. A batch with a light tail has none, and costs nothing."""
    if largest <= 5 * rms:
        return np.empty(0)
    magnitudes = np.abs(values)
    return largest_of(magnitudes[magnitudes > rms])


def largest_of(*parts: Floats) -> Floats:
    joined = np.concatenate(parts)
    return np.partition(joined, -KEPT)[-KEPT:] if len(joined) > KEPT else joined


def tail_index(largest: Floats) -> tuple[float, float]:
    """Hill's estimate of α in P(|w| > t) ∝ t^−α, and its error. The variance is finite only for α > 2."""
    ordered = np.sort(largest[largest > 0])
    if len(ordered) < 2:
        return math.inf, 0.0
    excess = float(np.log(ordered[1:] / ordered[0]).mean())
    return (1 / excess, 1 / excess / math.sqrt(len(ordered) - 1)) if excess else (math.inf, 0.0)
