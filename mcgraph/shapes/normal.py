"""The normal distribution, cut off by a range."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.base import Parameter
from mcgraph.shapes.power import NARROW
from mcgraph.shapes.support import WHOLE_LINE, Continuous, Value, as_value, either, line, rescale, where

ROOT_TWO_PI = math.sqrt(2 * math.pi)
#: From this many sigma on, samples are measured from the range's end instead of the mean.
FAR = 8.0
#: The quantile of the last double below 1, rounded up.
LAST_QUANTILE = 8.3

_INNER, _OUTER = (math.sqrt(5 + sign * 2 * math.sqrt(10 / 7)) / 3 for sign in (-1, 1))
_INNER_WEIGHT, _OUTER_WEIGHT = ((322 + sign * 13 * math.sqrt(70)) / 900 for sign in (1, -1))
_GAUSS_RULE = [
    (-_OUTER, _OUTER_WEIGHT),
    (-_INNER, _INNER_WEIGHT),
    (0.0, 128 / 225),
    (_INNER, _INNER_WEIGHT),
    (_OUTER, _OUTER_WEIGHT),
]


def _height(z: Value, step: Value) -> Value:
    """The pdf at z + step over that at z."""
    return np.exp(-step * (z + step / 2))


def _mills_ratio(z: Value) -> Value:
    """The mass beyond z over the pdf at z."""
    from scipy.special import erfcx

    return ROOT_TWO_PI / 2 * erfcx(z / math.sqrt(2))


def _short_mass(z: Value, step: Value) -> Value:
    return step / 2 * sum(weight * _height(z, step * ((1 + node) / 2)) for node, weight in _GAUSS_RULE)


def _mass(z: Value, step: Value) -> Value:
    """The mass between z ≥ 0 and z + step, over the pdf at z."""
    return either(
        step * np.maximum(z, 1) < NARROW,
        lambda: _short_mass(z, step),
        lambda: _mills_ratio(z) - _height(z, step) * _mills_ratio(z + step),
    )


class Normal(Continuous):
    """Heights and masses are relative to the peak, the range's point nearest the mean, so they cannot underflow."""

    name = "normal"
    parameters: ClassVar[Mapping[str, float | None]] = {"mean": 0.0, "sigma": 1.0}
    default_range = WHOLE_LINE
    formula = "exp(-0.5*((x - mean)/sigma)**2)/(sigma*sqrt(2*pi))"
    total = "1"

    def __init__(self, low: Parameter, high: Parameter, mean: Parameter = 0.0, sigma: Parameter = 1.0) -> None:
        super().__init__(low, high, mean=mean, sigma=sigma)
        self._mean, self._sigma = as_value(mean), as_value(sigma)
        self._refuse(self._sigma <= 0, "has a `sigma` that is zero or negative", "Make `sigma` positive.")
        whole = (self.low == -np.inf) & (self.high == np.inf)
        self._strays = not whole.all()
        if not self._strays:
            self._peak, self._depth, self._below, self._mass = self._mean, 0.0, ROOT_TWO_PI / 2, ROOT_TWO_PI
            self.integral = 1.0
            return
        self._peak = np.clip(self._mean, self.low, self.high)
        self._depth = abs(self._peak - self._mean) / self._sigma
        self._below = _mass(self._depth, (self._peak - self.low) / self._sigma)
        self._mass = where(whole, ROOT_TWO_PI, self._below + _mass(self._depth, (self.high - self._peak) / self._sigma))
        self.integral = self._unless_empty(self._mass / ROOT_TWO_PI * np.exp(-(self._depth**2) / 2))
        self._start, self._stop = (self.low - self._mean) / self._sigma, (self.high - self._mean) / self._sigma
        self._width = (self.high - self.low) / self._sigma

    @property
    def log_integral(self) -> Value:
        return self._unless_empty(np.log(self._mass / ROOT_TWO_PI) - self._depth**2 / 2, -np.inf)

    def draw(self, rng: np.random.Generator, extent: tuple[int, ...]) -> Floats | None:
        return None if self._strays else rescale(rng.standard_normal(extent), self._sigma, self._mean)

    def _quantile(self, u: Floats) -> Value:
        from scipy.special import ndtri

        if not self._strays:
            return rescale(ndtri(u), self._sigma, self._mean)
        filled = np.logical_not(self.empty)
        return either(
            filled & (self._width * np.maximum(self._depth, 1) < NARROW),
            lambda: self._in_narrow_range(u),
            lambda: either(filled & (self._depth > FAR), lambda: self._in_far_tail(u), lambda: self._near_mean(u)),
        )

    def _near_mean(self, u: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        # Probabilities are precise only near 0, so a range that lies mostly above the mean is mirrored.
        side = where((self._start + self._stop > 0) & (self._start > -3), -1.0, 1.0)
        start, stop = ndtr(side * self._start), ndtr(side * self._stop)
        x = line(u, stop - start, start)
        ndtri(x, out=x)
        if np.any(stop == 1):
            np.minimum(x, LAST_QUANTILE, out=x)
        return rescale(x, side * self._sigma, self._mean)

    def _in_narrow_range(self, u: Floats) -> Floats:
        mass = u * _short_mass(self._start, self._width)
        step = u * self._width
        for _ in range(3):  # Newton's method: the error falls from 1e-2 to 1e-5, 1e-11 and rounding.
            step -= (_short_mass(self._start, step) - mass) / _height(self._start, step)
        return rescale(step, self._sigma, self.low)

    def _in_far_tail(self, u: Floats) -> Floats:
        z, above = self._depth, self._start > 0
        ratio = _mills_ratio(z)
        beyond = _height(z, self._width) * _mills_ratio(z + self._width) / ratio
        # Newton's method solves for the step from the peak at which the tail's mass has fallen by exp(−fall).
        fall = either(above, lambda: -np.log1p(u * (beyond - 1)), lambda: -np.log(beyond + u * (1 - beyond)))
        step = 2 * fall * ratio / (1 + np.sqrt(1 + 2 * fall * ratio**2))
        for _ in range(3):
            there = _mills_ratio(z + step)
            step -= (step * (z + step / 2) - np.log(there / ratio) - fall) * there
        return rescale(step, where(above, self._sigma, -self._sigma), self._peak)

    def _pdf(self, x: Floats) -> Value:
        return _height(self._depth, abs(x - self._peak) / self._sigma) / (self._sigma * self._mass)

    def _cdf(self, x: Floats) -> Value:
        step = abs(x - self._peak) / self._sigma
        mass = either(
            np.asarray(x >= self._peak),
            lambda: self._below + _mass(self._depth, step),
            lambda: _height(self._depth, step) * _mass(self._depth + step, (x - self.low) / self._sigma),
        )
        return mass / self._mass
