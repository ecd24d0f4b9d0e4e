"""Σx / Σy over independent units, with its error. A mean is the case y = 1."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mcgraph.arrays import Floats

_ROUNDING = 4e-15


def dot(first: Floats, second: Floats) -> float:
    # Not np.dot: BLAS splits long sums over its threads, so its rounding depends on their number.
    return float(np.einsum("i,i->", first, second))


@dataclass(frozen=True)
class Ratio:
    """The second moments are kept as the triangular factor of the columns (y, x), never as squares.

    That keeps values near 1e±200 usable, and a tiny spread on a large mean accurate.
    """

    units: int = 0
    x_sum: float = 0.0
    y_sum: float = 0.0
    y_norm: float = 0.0
    #: The lengths of x along y, and across it.
    along: float = 0.0
    across: float = 0.0

    @staticmethod
    def of_constant(value: float, count: int) -> Ratio:
        return Ratio(count, value * count, count, math.sqrt(count), value * math.sqrt(count))

    @staticmethod
    def of_values(x: Floats, total: float | None = None) -> Ratio:
        """The mean of x."""
        count = len(x)
        if not count or x.strides == (0,):
            return Ratio.of_constant(float(x[0]) if count else 0.0, count)
        total = float(x.sum()) if total is None else total
        along, length = total / math.sqrt(count), _norm(x)
        across = _remainder(length, along)
        if across < 0.01 * length:
            across = _norm(x - total / count)
        return Ratio(count, total, count, math.sqrt(count), along, across)

    @staticmethod
    def of_pairs(x: Floats, y: Floats, x_sum: float, y_sum: float) -> Ratio:
        """The sums are given apart because x and y may be differences within strata."""
        y_norm, length = _norm(y), _norm(x)
        if not y_norm:
            return Ratio(len(x), x_sum, y_sum, 0.0, 0.0, length)
        direction = y / y_norm
        along = dot(x, direction)
        across = _remainder(length, along)
        if across < 0.01 * length:
            across = _norm(x - along * direction)
        return Ratio(len(x), x_sum, y_sum, y_norm, along, across)

    def scaled(self, factor: float) -> Ratio:
        x_sum, along, across = self.x_sum * factor, self.along * factor, self.across * abs(factor)
        return Ratio(self.units, x_sum, self.y_sum, self.y_norm, along, across)

    def merged(self, other: Ratio) -> Ratio:
        y_norm = math.hypot(self.y_norm, other.y_norm)
        cos, sin = (self.y_norm / y_norm, other.y_norm / y_norm) if y_norm else (1.0, 0.0)
        return Ratio(
            self.units + other.units,
            self.x_sum + other.x_sum,
            self.y_sum + other.y_sum,
            y_norm,
            cos * self.along + sin * other.along,
            math.hypot(self.across, other.across, cos * other.along - sin * self.along),
        )

    @property
    def value(self) -> float:
        return self.x_sum / self.y_sum if self.y_sum else math.nan

    @property
    def length(self) -> float:
        """√Σx²"""
        return math.hypot(self.along, self.across)

    @property
    def scatter(self) -> float:
        """√Σ(x − value · y)²"""
        scatter = math.hypot(self.along - self.value * self.y_norm, self.across)
        return 0.0 if scatter <= _ROUNDING * abs(self.along) else scatter

    @property
    def error(self) -> float:
        if self.units < 2 or not self.y_sum:
            return math.nan
        return self.scatter / abs(self.y_sum) * math.sqrt(self.units / (self.units - 1))


def _norm(x: Floats) -> float:
    squares = dot(x, x)
    if 1e-250 < squares < 1e250:
        return math.sqrt(squares)
    largest = float(np.abs(x).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    x = x / largest
    return largest * math.sqrt(dot(x, x))


def _remainder(length: float, along: float) -> float:
    return length * math.sqrt(max(0.0, 1 - (along / length) ** 2)) if length else 0.0
