"""The exponential shape, and its limit the uniform one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.base import Parameter
from mcgraph.shapes.support import BELOW_ONE, Continuous, Value, as_value, either, line, rescale, where

#: A density that changes by less than this share over its range is constant in double precision.
FLAT = 1e-17


def decay_integral(rate: Value, length: Value) -> Value:
    """The integral of exp(−rate·s) over [0, length], for rate ≥ 0."""
    fall = rate * length
    return where(fall > FLAT, -np.expm1(-fall) / rate, length)


class Uniform(Continuous):
    name = "uniform"
    formula = "1"

    def __init__(self, low: Parameter, high: Parameter) -> None:
        super().__init__(low, high)
        self._width = self.high - self.low
        self._overflows = bool(np.isinf(self._width).any())
        if self._overflows:
            self._refuse_divergent(np.isinf(self.low) | np.isinf(self.high), "Give the range finite ends.")
        self.integral = self._unless_empty(self._width)
        # Rounding is monotone, so the largest u decides.
        self._strays = self._overflows or bool(np.any(BELOW_ONE * self.integral + self.low > self.high))

    @property
    def _half_width(self) -> Value:
        return self.high / 2 - self.low / 2

    @property
    def log_integral(self) -> Value:
        if self._overflows:
            return self._unless_empty(np.log(self._half_width) + np.log(2), -np.inf)
        return np.log(self.integral)

    def _quantile(self, u: Floats) -> Value:
        if self._overflows:
            return 2 * line(u, self._half_width, self.low / 2)
        return line(u, self._width, self.low)

    def _pdf(self, x: Floats) -> Value:
        return 0.5 / self._half_width

    def _cdf(self, x: Floats) -> Value:
        return (x / 2 - self.low / 2) / self._half_width


class Exponential(Continuous):
    name = "exponential"
    parameters: ClassVar[Mapping[str, float | None]] = {"rate": 1.0}
    default_range = ("0", "inf")
    formula = "exp(-rate*x)"
    total = "1/rate"

    def __init__(self, low: Parameter, high: Parameter, rate: Parameter = 1.0) -> None:
        super().__init__(low, high, rate=rate)
        self._rate = as_value(rate)
        self._refuse_divergent(
            (np.isinf(self.low) & (self._rate >= 0)) | (np.isinf(self.high) & (self._rate <= 0)),
            "An upper end of inf needs rate > 0, and a lower end of -inf needs rate < 0.",
        )
        self._width = self.high - self.low
        self._peak = where(self._rate < 0, self.high, self.low)
        self._fall = self._rate * self._width
        self._mass = decay_integral(abs(self._rate), self._width)
        height = np.exp(-self._rate * self._peak)
        in_reach = (height > 1e-300) & (height < 1e300)
        self.integral = self._unless_empty(
            either(in_reach, lambda: height * self._mass, lambda: np.exp(self.log_integral))
        )
        self._strays = not np.all((self.high == np.inf) & (self._rate > 1e-300))

    @property
    def log_integral(self) -> Value:
        return self._unless_empty(np.log(self._mass) - self._rate * self._peak, -np.inf)

    def draw(self, rng: np.random.Generator, extent: tuple[int, ...]) -> Floats | None:
        return None if self._strays else rescale(rng.standard_exponential(extent), 1 / self._rate, self.low)

    def _quantile(self, u: Floats) -> Value:
        def from_low() -> Floats:
            x = u * np.expm1(-self._fall)
            return rescale(np.log1p(x, out=x), -1 / self._rate, self.low)

        def from_high() -> Floats:
            x = line(u, -np.expm1(self._fall), np.exp(self._fall))
            return rescale(np.log(x, out=x), -1 / self._rate, self.high)

        return either(
            abs(self._fall) <= FLAT,
            lambda: line(u, self._width, self.low),
            lambda: either(self._fall < -1, from_high, from_low),
        )

    def _pdf(self, x: Floats) -> Value:
        return np.exp(self._rate * (self._peak - x)) / self._mass

    def _cdf(self, x: Floats) -> Value:
        height = where(self._rate < 0, np.exp(self._rate * (self._peak - x)), 1.0)
        return height * decay_integral(abs(self._rate), x - self.low) / self._mass
