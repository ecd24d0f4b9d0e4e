"""Integers, a choice among listed values, and permutations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.base import Parameter, ShapeError
from mcgraph.shapes.search import Knots, Masses, gather, shares
from mcgraph.shapes.support import WHOLE_LINE, Ranged, Value, rescale

#: Up to here, a float holds every integer.
LARGEST_INTEGER = 2.0**53
#: The largest size whose factorial is a float.
LARGEST_FACTORIAL = 170


class Integers(Ranged):
    name = "integers"
    discrete = integer = True

    def __init__(self, low: Parameter, high: Parameter) -> None:
        super().__init__(low, high)
        self._first, self._last = np.ceil(self.low) + 0.0, np.floor(self.high)
        self.empty = self._first > self._last
        self._refuse_divergent(np.isinf(self.low) | np.isinf(self.high), "Give the range finite ends.")
        self.integral = self._unless_empty(self._last - self._first + 1)
        self._refuse(
            np.maximum(self.integral, np.maximum(-self._first, self._last)) > LARGEST_INTEGER,
            "has a range past 2**53, where floats skip integers",
            "Narrow the range, or use shape 'uniform'.",
        )

    def sample(self, u: Floats) -> Floats:
        x = self._spread(u) * self.integral
        return rescale(np.floor(x, out=x), 1, self._first)

    def pdf(self, x: Floats) -> Floats:
        return np.where((x >= self._first) & (x <= self._last) & (x == np.floor(x)), 1 / self.integral, 0.0)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self._unless_empty(np.clip((np.floor(x) - self._first + 1) / self.integral, 0.0, 1.0)))


class Choice(Ranged):
    name = "choice"
    parameters: ClassVar[Mapping[str, float | None]] = {"values": None, "weights": None}
    optional = ("weights",)
    lists = ("values", "weights")
    default_range = WHOLE_LINE
    discrete = True

    def __init__(self, low: Parameter, high: Parameter, values: Floats, weights: Floats | None = None) -> None:
        super().__init__(low, high)
        points = self._list("values", values)
        masses = np.ones((len(points), 1)) if weights is None else self._list("weights", weights, signed=False)
        if len(masses) != len(points):
            raise ShapeError(
                f"shape 'choice' has {len(points)} values but {len(masses)} weights", "Give one weight for each value."
            )
        if points.shape[1] == 1:
            distinct, place = np.unique(points[:, 0], return_inverse=True)
            points, self._weights = distinct[:, None], np.zeros((len(distinct), masses.shape[1]))
            np.add.at(self._weights, place, masses)
        else:
            order = points.argsort(axis=0, kind="stable")
            points, self._weights = np.take_along_axis(points, order, 0), gather(masses, order)
        self._points = Knots(points)
        self._masses = Masses(self._weights)
        self._start, self._stop = self._points.below(self.low), self._points.up_to(self.high)
        self.integral = self._masses.between(self._start, self._stop)
        self._shares = None
        if self.low.ndim == self.high.ndim == 0:
            inside = self._weights * ((points >= self.low) & (points <= self.high))
            self._shares = shares(inside)
            self.integral = inside.sum(axis=0) if inside.shape[1] > 1 else inside.sum()
        self._refuse_divergent(np.isinf(self.integral), "Scale the weights down.")
        self.empty = np.equal(self.integral, 0)

    def sample(self, u: Floats) -> Floats:
        u = self._spread(u)
        if self._shares is None:
            index = self._masses.locate(self._start, self._stop, u * self.integral)
        else:
            index = self._shares.below(u)
        return np.asarray(gather(self._points.rows, index))

    def pdf(self, x: Floats) -> Floats:
        points = self._points.rows
        weight: Value
        if points.shape[1] == 1:
            index = self._points.below(x)
            weight = gather(self._weights, index) * (gather(points, index) == x)
        else:
            weight = sum(mass * (point == x) for point, mass in zip(points, self._weights, strict=True))
        return np.where((x >= self.low) & (x <= self.high) & (weight > 0), weight / self.integral, 0.0)

    def cdf(self, x: Floats) -> Floats:
        mass = self._masses.between(self._start, np.minimum(self._points.up_to(x), self._stop))
        return np.asarray(self._unless_empty(np.minimum(mass / self.integral, 1.0)))


class Permutation(Ranged):
    """The order of `size` uniform numbers. `cdf` is that of one component."""

    name = "permutation"
    default_range = WHOLE_LINE
    total = "1"
    discrete = integer = joint = True

    def __init__(self, low: Parameter = -np.inf, high: Parameter = np.inf) -> None:
        super().__init__(low, high)
        self.empty = False
        self._refuse(
            (self.low > 0) | (self.high < np.inf),
            "takes no range: it orders 0 … size − 1",
            "Remove `range`, and set `size`.",
        )
        self.integral = 1.0

    def sample(self, u: Floats) -> Floats:
        return u.argsort(axis=0).astype(float)

    def _is_order(self, x: Floats) -> Value:
        return (np.sort(x, axis=0) == np.arange(len(x))[:, None]).all(axis=0)

    def pdf(self, x: Floats) -> Floats:
        if len(x) > LARGEST_FACTORIAL:
            raise ShapeError(
                f"the density of shape 'permutation', 1/{len(x)}!, is too small for a float",
                f"Use `weight` in place of `target`, or a `size` of at most {LARGEST_FACTORIAL}.",
            )
        return np.where(self._is_order(x), 1 / math.factorial(len(x)), 0.0)

    def log_pdf(self, x: Floats) -> Floats:
        """The logarithm of `pdf`, for any size."""
        return np.where(self._is_order(x), -math.lgamma(len(x) + 1), -np.inf)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(np.clip((np.floor(x) + 1) / len(x), 0.0, 1.0))
