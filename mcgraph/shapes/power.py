"""Powers of the distance from an origin, and of the logarithm."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.base import Parameter
from mcgraph.shapes.exponential import FLAT, decay_integral
from mcgraph.shapes.support import EPSILON, TINY, Continuous, Value, as_value, either, line, rescale, step_inward, where

#: Below this relative change over the range, a difference of two values would lose more than a digit.
NARROW = 0.1
#: Roots that are faster than a general power.
_ROOTS: dict[float, list[np.ufunc]] = {0.5: [np.square], 1: [], 2: [np.sqrt], 3: [np.cbrt], 4: [np.sqrt, np.sqrt]}


def log_ratio(near: Value, far: Value, gap: Value) -> Value:
    """log(far / near), where gap = far − near is known more precisely than their difference."""
    ratio = gap / near
    return either(np.isfinite(ratio), lambda: np.log1p(ratio), lambda: np.log(far) - np.log(near))


def root(x: Floats, degree: Value) -> Floats:
    """x^(1/degree) in place."""
    if np.ndim(degree) or abs(degree) not in _ROOTS:
        return np.asarray(np.power(x, 1 / degree, out=x))
    for step in _ROOTS[abs(degree)]:
        step(x, out=x)
    return np.divide(1.0, x, out=x) if degree < 0 else x


class Power(Continuous):
    """On one side of the origin, this is an exponential of rate −degree in the logarithm of the distance."""

    name = "power"
    parameters: ClassVar[Mapping[str, float | None]] = {"exponent": None, "origin": 0.0}
    formula = "(x - origin)**exponent"

    def __init__(self, low: Parameter, high: Parameter, exponent: Parameter, origin: Parameter = 0.0) -> None:
        super().__init__(low, high, exponent=exponent, origin=origin)
        self._exponent, self._origin = as_value(exponent), as_value(origin)
        self._degree = self._exponent + 1
        self._start, self._stop = self.low - self._origin, self.high - self._origin
        self._across = (self._start < 0) & (self._stop > 0)
        self._left = self._stop <= 0
        self._near = np.minimum(abs(self._start), abs(self._stop))
        self._far = np.maximum(abs(self._start), abs(self._stop))
        self._check_range()
        self._span = log_ratio(self._near, self._far, self.high - self.low)
        # Masses are in units of reach^degree, which may overflow; reach is the distance where that is largest.
        self._reach = where(self._degree > 0, self._far, self._near)
        self._mass = either(
            self._across,
            lambda: (1 + (self._near / self._far) ** self._degree) / self._degree,
            lambda: decay_integral(abs(self._degree), self._span),
        )
        unit = self._reach**self._degree
        self.integral = self._unless_empty(
            either((unit > 1e-300) & (unit < 1e300), lambda: unit * self._mass, lambda: np.exp(self.log_integral))
        )
        self._avoid_ends(self._start == 0, self._stop == 0)

    def _check_range(self) -> None:
        if np.any(self._start < 0):
            self._refuse(
                (self._start < 0) & (self._exponent % 2 != 0),
                "is negative or undefined below its origin, unless the exponent is an even integer",
                "Start the range at `origin` or above. For (origin - x)**exponent, draw origin - x and derive x.",
            )
        self._refuse_divergent(
            ((self._near == 0) | self._across) & (self._degree <= 0),
            "Keep the range away from `origin`, or use an exponent above -1.",
        )
        self._refuse_divergent(
            np.isinf(self._far) & (self._degree >= 0), "Give the range finite ends, or use an exponent below -1."
        )

    @property
    def log_integral(self) -> Value:
        return self._unless_empty(self._degree * np.log(self._reach) + np.log(self._mass), -np.inf)

    def _quantile(self, u: Floats) -> Value:
        def one_sided() -> Value:
            fall = abs(self._degree) * self._span
            return either(fall > NARROW, lambda: self._by_root(u, fall), lambda: self._by_logarithm(u))

        return either(self._across, lambda: self._across_origin(u), one_sided)

    def _by_root(self, u: Floats, fall: Value) -> Floats:
        rising = (self._degree > 0) != self._left
        drop = -np.expm1(-fall)
        x = line(u, where(rising, drop, -drop), where(rising, np.exp(-fall), 1.0))
        return rescale(root(x, self._degree), where(self._left, -self._reach, self._reach), self._origin)

    def _by_logarithm(self, u: Floats) -> Value:
        span = where(self._left, -self._span, self._span)
        rise = self._degree * span
        logs = either(abs(rise) <= FLAT, lambda: u * span, lambda: np.log1p(u * np.expm1(rise)) / self._degree)

        def wide() -> Floats:
            x = np.exp(logs, out=logs if span.ndim == 0 else None)
            return rescale(x, self._start, self._origin)

        def vast() -> Value:
            half = np.exp(logs / 2)
            return self._start * half * half + self._origin

        return either(
            self._span < NARROW,
            lambda: rescale(np.expm1(logs), self._start, self.low),
            lambda: either(self._span < 700, wide, vast),
        )

    def _across_origin(self, u: Floats) -> Value:
        signed = line(u, self._mass * self._degree, -((-self._start / self._far) ** self._degree))
        # The density vanishes at the origin, so a sample there moves on by less than one step of u.
        signed[signed == 0] = EPSILON / 16
        x = rescale(np.copysign(root(abs(signed), self._degree), signed), self._far, self._origin)
        on_origin = x == self._origin
        return np.where(on_origin, step_inward(x, signed), x) if on_origin.any() else x

    def _log_distance(self, x: Floats) -> Value:
        """log(distance / reach), from the end itself where x is close to it."""
        distance = abs(x - self._origin)
        at_low = where(self._across, abs(self._start) == self._reach, (self._degree > 0) == self._left)
        change = (x - where(at_low, self.low, self.high)) / where(at_low, self._start, self._stop)
        ratio = distance / self._reach
        in_reach = (ratio > TINY) & np.isfinite(ratio)
        distant = either(in_reach, lambda: np.log(ratio), lambda: np.log(distance) - np.log(self._reach))
        return np.where(abs(change) < 0.5, np.log1p(change), distant)

    def _pdf(self, x: Floats) -> Value:
        def by_logarithm() -> Value:
            log_height = where(self._exponent == 0, 0.0, self._exponent * self._log_distance(x))
            return np.exp(log_height - np.log(self._reach) - np.log(self._mass))

        # A plain power is faster, but multiplies the rounding of its base by the exponent, and may overflow.
        plain = (abs(x - self._origin) / self._reach) ** self._exponent / (self._reach * self._mass)
        doubtful = (abs(self._exponent) > 100) | (np.isfinite(self._span) & (self._span > 100)) | np.isinf(plain)
        return either(doubtful, by_logarithm, lambda: plain)

    def _cdf(self, x: Floats) -> Value:
        height = np.exp(where(self._degree == 0, 0.0, self._degree * self._log_distance(x)))

        def across() -> Value:
            return ((-self._start / self._far) ** self._degree + np.copysign(height, x - self._origin)) / self._degree

        def one_sided() -> Value:
            ends = abs(x - self._origin), abs(self._start)
            span = log_ratio(np.minimum(*ends), np.maximum(*ends), x - self.low)
            return where((self._degree > 0) != self._left, height, 1.0) * decay_integral(abs(self._degree), span)

        return either(self._across, across, one_sided) / self._mass


class LogPower(Continuous):
    """A power in log(x / low), which keeps the width of a narrow range exact."""

    name = "log_power"
    parameters: ClassVar[Mapping[str, float | None]] = {"exponent": None}
    formula = "log(x)**exponent/x"

    def __init__(self, low: Parameter, high: Parameter, exponent: Parameter) -> None:
        super().__init__(low, high, exponent=exponent)
        power = as_value(exponent)
        self._refuse(self.low < 1, "needs x ≥ 1: below it the logarithm is negative", "Start the range at 1 or above.")
        self._refuse_divergent((self.low == 1) & (power <= -1), "Start the range above 1, or use an exponent above -1.")
        self._refuse_divergent(
            np.isinf(self.high) & (power >= -1), "Give the range finite ends, or use an exponent below -1."
        )
        self._power = Power(0.0, self._unless_empty(self._log(self.high)), power, -np.log(self.low))
        self.integral = self._power.integral
        self._last = np.minimum(self._last, np.maximum(1e300, where(np.isinf(self.high), self.low, self.high)))
        self._avoid_ends(self.low == 1, False)

    def _log(self, x: Value) -> Value:
        return np.log1p((x - self.low) / self.low)

    @property
    def log_integral(self) -> Value:
        return self._power.log_integral

    def _quantile(self, u: Floats) -> Value:
        x = self._power.sample(u)
        return rescale(np.expm1(x, out=x), self.low, self.low)

    def _pdf(self, x: Floats) -> Value:
        return self._power.pdf(np.minimum(self._log(x), self._power.high)) / x

    def _cdf(self, x: Floats) -> Value:
        return self._power.cdf(self._log(x))
