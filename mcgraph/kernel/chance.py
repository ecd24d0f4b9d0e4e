"""Random decisions. Each takes 16 random bits, and more only in a tie, so it is exact at a quarter of the cost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcgraph.arrays import Array, Floats, Indices

_LEVELS = 1 << 16
_FEW_CHANNELS = 6


def _short_uniforms(rng: np.random.Generator, count: int) -> Array:
    # Not `random_raw`: it gives only 32 bits for some generators.
    return rng.integers(0, 1 << 64, (count + 3) // 4, np.uint64).view(np.uint16)[:count]


def accepted_rows(rng: np.random.Generator, magnitudes: Floats, bound: float) -> Indices:
    """Keeps each row with the chance magnitude / bound."""
    margin = magnitudes * (_LEVELS / bound) if bound > 1e-290 else magnitudes / bound * _LEVELS
    margin -= _short_uniforms(rng, len(margin))
    accepted = margin > 0
    ties = (accepted ^ (margin >= 1)).nonzero()[0]
    if len(ties):
        accepted[ties] = rng.random(len(ties)) < margin[ties]
    return accepted.nonzero()[0]


class FixedChoice:
    """Picks channels in constant shares."""

    def __init__(self, shares: Sequence[float]) -> None:
        cumulative = np.cumsum(shares)
        self._thresholds = cumulative[:-1] / (cumulative[-1] or 1.0)
        self._levels = [int(level) for level in np.minimum(self._thresholds * _LEVELS, _LEVELS - 1)]
        self._table = None
        if len(shares) > _FEW_CHANNELS:
            self._table = np.searchsorted(self._levels, np.arange(_LEVELS)).astype(np.uint16)
            self._table[self._levels] = _LEVELS - 1

    def pick(self, rng: np.random.Generator, count: int) -> Array:
        short = _short_uniforms(rng, count)
        if self._table is not None:
            channels = self._table.take(short)
            tied = channels == _LEVELS - 1
        else:
            channels, tied = np.zeros(count, np.uint8), np.zeros(count, bool)
            for level in self._levels:
                channels += (short > level).view(np.uint8)
                tied |= short == level
        ties = tied.nonzero()[0]
        if len(ties):
            channels[ties] = self.at((short[ties] + rng.random(len(ties))) / _LEVELS)
        return channels

    def at(self, u: Floats) -> Array:
        if self._table is None:
            return varying_choice(u, self._thresholds, 1.0)
        return np.searchsorted(self._thresholds, u, side="right").astype(np.uint16)


def varying_choice(u: Floats, cumulative: Sequence[Any] | Floats, total: Any) -> Array:
    """`cumulative` holds the sums of the shares before the second, third, … channel."""
    position = u * total
    channels = np.zeros(len(u), np.uint16)
    for threshold in cumulative:
        channels += position >= threshold
    return channels


def rows_by_channel(channels: Array, count: int) -> list[Indices]:
    if count <= _FEW_CHANNELS:
        return [(channels == channel).nonzero()[0] for channel in range(count)]
    ends = np.cumsum(np.bincount(channels, minlength=count)).tolist()
    order = np.argsort(channels, kind="stable")
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]
