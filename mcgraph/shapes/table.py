"""A histogram or a polyline."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.base import Parameter, ShapeError
from mcgraph.shapes.search import Knots, Masses, gather, shares
from mcgraph.shapes.support import WHOLE_LINE, Continuous, Value, step_inward, where


def _trapezoid_quantile(share: Value, left: Value) -> Value:
    """The quantile of a straight density on [0, 1] whose heights at the ends are `left` and 1 − `left`."""
    return share / (left + np.sqrt(np.maximum(left * left + share * (1 - 2 * left), 1e-300)))


class Table(Continuous):
    """`values` are heights: one for each bin between `edges`, or one at each of the `points`."""

    name = "table"
    parameters: ClassVar[Mapping[str, float | None]] = {"edges": None, "points": None, "values": None}
    optional = ("edges", "points")
    lists = ("edges", "points", "values")
    default_range = WHOLE_LINE
    _strays = False

    def __init__(
        self,
        low: Parameter,
        high: Parameter,
        values: Floats,
        edges: Floats | None = None,
        points: Floats | None = None,
    ) -> None:
        super().__init__(low, high)
        heights = self._list("values", values, signed=False)
        self._sloped = points is not None
        knots = self._checked_knots(edges, points, len(heights))
        self._knots, self._inner_knots = knots, Knots(knots[1:-1])
        self._left, self._right = (heights[:-1], heights[1:]) if self._sloped else (heights, heights)
        first, last = gather(knots, 0), gather(knots, len(knots) - 1)
        self.low, self.high = np.clip(self.low, first, last), np.clip(self.high, first, last)
        self._masses = Masses(np.diff(knots, axis=0) * (self._left / 2 + self._right / 2))
        self._first_bin = self._inner_knots.up_to(self.low)
        self._last_bin = self._inner_knots.below(self.high)
        self.integral = self._unless_empty(self._mass_to(self.high))
        self._refuse_divergent(~np.isfinite(self.integral), "Scale the values down.")
        self.empty = np.equal(self.integral, 0)
        if not self._extent:
            start, stop, left, mass = self._bin(np.arange(len(knots) - 1), self.high)
            self._shares = shares(mass[:, None])
            before = np.append(0.0, self._shares.rows)
            self._bins = before, 1 / np.diff(before, append=1.0), left, start, stop - start, *self._inside(start, stop)

    def _checked_knots(self, edges: Floats | None, points: Floats | None, count: int) -> Floats:
        given = edges if points is None else points
        if given is None or (edges is not None and points is not None):
            raise ShapeError(
                "shape 'table' needs either `edges` or `points`",
                "Give `edges` for a histogram, or `points` for a polyline.",
            )
        key = "points" if self._sloped else "edges"
        knots = self._list(key, given)
        if len(knots) < 2 or len(knots) != count + (not self._sloped):
            raise ShapeError(
                f"shape 'table' has {len(knots)} {key} and {count} values",
                "Give one value for each of two or more `points`, or for each bin between `edges`.",
            )
        steps = np.diff(knots, axis=0)
        self._refuse(
            steps.min(axis=0).squeeze() < 0,
            f"has `{key}` out of order",
            "List them from the smallest to the largest.",
            after=gather(knots, steps.argmin(axis=0).squeeze()),
        )
        return np.maximum.accumulate(knots, axis=0)

    def _height(self, index: Value, x: Value) -> Value:
        left = gather(self._left, index)
        if not self._sloped:
            return left
        start, stop, right = gather(self._knots, index), gather(self._knots, index + 1), gather(self._right, index)
        width = stop - start
        return where(width > 0, left * ((stop - x) / width) + right * ((x - start) / width), left)

    def _bin(self, index: Value, limit: Value) -> tuple[Value, Value, Value, Value]:
        """The part of a bin in [low, limit]: its ends, the left height's share of both, and its mass."""
        start = np.maximum(gather(self._knots, index), self.low)
        stop = np.minimum(gather(self._knots, index + 1), limit)
        left, right = self._height(index, start) / 2, self._height(index, stop) / 2
        return start, stop, left / (left + right), where(stop > start, (stop - start) * (left + right), 0.0)

    def _mass_before(self, index: Value) -> Value:
        head = self._bin(self._first_bin, self.high)[3]
        return where(index > self._first_bin, head + self._masses.between(self._first_bin + 1, index), 0.0)

    def _mass_to(self, x: Value) -> Value:
        index = self._inner_knots.below(x)
        return self._mass_before(index) + self._bin(index, x)[3]

    @staticmethod
    def _inside(start: Value, stop: Value) -> tuple[Value, Value]:
        """A bin's limits for samples: on its very ends the density may be zero, or that of the next bin."""
        return step_inward(start, 1.0), step_inward(stop, -1.0)

    def _quantile(self, u: Floats) -> Value:
        if self._extent:
            return self._varying_quantile(u)
        index = self._shares.below(u)
        before, scale, left, start, width, first, last = self._bins
        x = u - before.take(index)
        x *= scale.take(index)
        if self._sloped:
            x = _trapezoid_quantile(x, left.take(index))
        x *= width.take(index)
        x += start.take(index)
        return np.minimum(np.maximum(x, first.take(index), out=x), last.take(index), out=x)

    def _varying_quantile(self, u: Floats) -> Value:
        target = u * self.integral
        head = self._bin(self._first_bin, self.high)[3]
        index = self._masses.locate(self._first_bin + 1, self._last_bin, target - head)
        index = np.where(target > self._mass_before(self._last_bin), self._last_bin, index)
        index = np.where(target <= head, self._first_bin, index)
        start, stop, left, mass = self._bin(index, self.high)
        share = np.clip((target - self._mass_before(index)) / mass, 0.0, 1.0)
        return np.clip(start + (stop - start) * _trapezoid_quantile(share, left), *self._inside(start, stop))

    def _pdf(self, x: Floats) -> Value:
        return self._height(self._inner_knots.up_to(x), x) / self.integral

    def _cdf(self, x: Floats) -> Value:
        return self._mass_to(x) / self.integral
