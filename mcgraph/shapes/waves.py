"""The sine and the cosine, on a range within one positive lobe."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.base import Parameter
from mcgraph.shapes.support import EPSILON, Continuous, Value, either, rescale


class Wave(Continuous):
    """The mass from `low` to x is a ratio of quadratics in tan((x − low)/2), which inverts without cancellation."""

    _lobe: str

    @abstractmethod
    def _height(self, x: Value) -> Value: ...

    @abstractmethod
    def _slope(self, x: Value) -> Value: ...

    def __init__(self, low: Parameter, high: Parameter) -> None:
        super().__init__(low, high)
        start, middle, stop = (self._height(x) for x in (self.low, (self.low + self.high) / 2, self.high))
        # An end such as 2*pi is rounded, and may lie just past the zero that it stands for.
        low_slack, high_slack = 4 * EPSILON * abs(self.low), 4 * EPSILON * abs(self.high)
        self._refuse(
            ~((start >= -low_slack) & (stop >= -high_slack) & (middle > 0) & (self.high - self.low < 4)),
            "is negative on part of this range",
            f"Keep the range within {self._lobe}, or that shifted by a multiple of 2*pi.",
        )
        # Heights and masses are in this unit, so that those of a tiny range do not underflow.
        self._unit = np.maximum(middle, np.maximum(start, stop))
        self._start = np.maximum(start, 0) / self._unit
        self._rise = 2 * self._slope(self.low) / self._unit
        self._mass = self._mass_to(self.high)
        self.integral = self._unless_empty(self._mass * self._unit)
        if np.any(start <= 0) or np.any(stop <= 0):
            self._avoid_ends(start <= 0, stop <= 0)
            self._first = self._first + (start < 0) * -start
            self._last = self._last - (stop < 0) * -stop

    def _mass_to(self, x: Value) -> Value:
        half = (x - self.low) / 2
        return either(
            half < 1,
            lambda: (self._start + np.maximum(self._height(x), 0) / self._unit) * np.tan(half),
            lambda: 2 * self._height(self.low + half) / self._unit * np.sin(half),
        )

    @property
    def log_integral(self) -> Value:
        return self._unless_empty(np.log(self._mass) + np.log(self._unit), -np.inf)

    def _quantile(self, u: Floats) -> Value:
        mass = u * self._mass
        x = self._rise - mass
        x *= mass
        x += self._start**2
        np.sqrt(np.maximum(x, 0, out=x), out=x)
        x += self._start
        return rescale(np.arctan2(mass, x, out=x), 2, self.low)

    def _pdf(self, x: Floats) -> Value:
        return np.maximum(self._height(x), 0) / self._unit / self._mass

    def _cdf(self, x: Floats) -> Value:
        return self._mass_to(x) / self._mass


class Cos(Wave):
    name = "cos"
    formula = "cos(x)"
    _lobe = "[-pi/2, pi/2]"

    def _height(self, x: Value) -> Value:
        return np.cos(x)

    def _slope(self, x: Value) -> Value:
        return -np.sin(x)


class Sin(Wave):
    name = "sin"
    formula = "sin(x)"
    _lobe = "[0, pi]"

    def _height(self, x: Value) -> Value:
        return np.sin(x)

    def _slope(self, x: Value) -> Value:
        return np.cos(x)
