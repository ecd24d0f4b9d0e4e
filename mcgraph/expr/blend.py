"""`where` without a jump for each event."""

from __future__ import annotations

from typing import Any

import numpy as np

from mcgraph.arrays import Array

_WORTHWHILE = 2048


def blend(condition: Any, then: Any, otherwise: Any) -> Array:
    """np.where, which is several times slower on a random condition because the processor cannot predict it."""
    first, second = np.asarray(then), np.asarray(otherwise)
    if np.size(condition) < _WORTHWHILE or not first.dtype == second.dtype == np.float64:
        return np.where(condition, first, second)
    # On the bits, so that a NaN on the other side does no harm.
    bits: Array = (first.view(np.int64) ^ second.view(np.int64)) * condition
    bits ^= second.view(np.int64)
    return bits.view(np.float64)
