"""The Poisson distribution, for any mean."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.base import Parameter
from mcgraph.shapes.counting import Counting
from mcgraph.shapes.support import Value, as_value, either, where

LARGEST_MEAN = 1e15
#: Below this mean, summing the pmf is faster than the asymptotic quantile.
SMALL_MEAN = 12.0
#: From this count on, scipy's series for the incomplete gamma function is cut short in the tails.
LARGE_COUNT = 1e5


def _deviance(k: Value, mean: Value) -> Value:
    """k log(k/mean) + mean − k, without its cancellation near k = mean."""
    v = (k - mean) / (k + mean)
    series = np.polyval(1 / np.arange(17.0, 2, -2), v * v)
    return where(abs(v) < 0.1, (k - mean) * v + 2 * k * v * v * v * series, k * np.log(k / mean) + mean - k)


def _large_tail(k: Value, mean: Value, side: float) -> Value:
    """P(≤ k) for side = 1 and P(> k) for side = −1, by Temme's uniform expansion (DLMF 8.12)."""
    from scipy.special import erfc

    a = k + 1
    deviance = _deviance(a, mean)
    root = np.copysign(np.sqrt(deviance), mean - a)
    eta = np.clip(root * np.sqrt(2 / a), -1, 1)
    first = np.polyval([1 / 25515, -139 / 777600, 1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3], eta)
    second = np.polyval([1 / 378, -1 / 288, -1 / 540], eta)
    return erfc(side * root) / 2 + side * np.exp(-deviance) / np.sqrt(2 * np.pi * a) * (first + second / a)


def _smooth_quantile(z: Value, mean: Value) -> Value:
    """The Cornish–Fisher expansion, at the normal quantile z, of the number whose floor is the quantile."""
    sigma, square = np.sqrt(mean), z * z
    return mean + sigma * z + (2 + square) / 6 - z * (2 + square) / (72 * sigma)


def _by_summing(u: Floats, mean: Floats) -> Floats:
    """Counts the partial sums of the pmf that lie below u, dropping finished events every few terms."""
    counts, pending = np.zeros(len(u)), np.arange(len(u))
    term = np.exp(-mean)
    rest = u - term
    for start in range(1, 61, 6):
        passed = np.zeros(len(pending), np.uint8)
        for k in range(start, start + 6):
            passed += rest > 0
            term *= mean
            term *= 1 / k
            rest -= term
        counts[pending] += passed
        keep = np.flatnonzero(rest > 0)
        pending, rest, term, mean = pending[keep], rest[keep], term[keep], mean[keep]
    return counts


class Poisson(Counting):
    name = "poisson"
    parameters: ClassVar[Mapping[str, float | None]] = {"mean": None}

    def __init__(self, low: Parameter, high: Parameter, mean: Parameter) -> None:
        super().__init__(low, high, mean=mean)
        self._mean = as_value(mean)
        self._refuse(self._mean < 0, "has a negative `mean`", "Make `mean` zero or positive.")
        self._refuse(
            self._mean > LARGEST_MEAN,
            f"has a `mean` above {LARGEST_MEAN:g}, near where floats skip integers",
            "Use shape 'normal', with sigma = sqrt(mean).",
        )
        self._bind(0.0, np.inf, self._mean)

    def _pmf(self, k: Value, *arguments: Value) -> Value:
        from scipy.special import gammaln, xlogy

        (mean,) = arguments

        def by_stirling() -> Value:
            correction = np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], 1 / (k * k)) / k
            return np.exp(-correction - _deviance(k, mean)) / np.sqrt(2 * np.pi * k)

        return either(k < 30, lambda: np.exp(xlogy(k, mean) - mean - gammaln(k + 1)), by_stirling)

    def _up_to(self, k: Value, *arguments: Value) -> Value:
        from scipy.special import gammaincc

        (mean,) = arguments
        return either(k < LARGE_COUNT, lambda: gammaincc(k + 1, mean), lambda: _large_tail(k, mean, 1.0))

    def _above(self, k: Value, *arguments: Value) -> Value:
        from scipy.special import gammainc

        (mean,) = arguments
        return either(k < LARGE_COUNT, lambda: gammainc(k + 1, mean), lambda: _large_tail(k, mean, -1.0))

    def _guess(self, lower: Floats, upper: Floats, *arguments: Value) -> Floats:
        from scipy.special import ndtri

        z = np.copysign(ndtri(np.clip(np.minimum(lower, upper), 1e-300, 1)), lower - upper)
        return np.asarray(np.floor(_smooth_quantile(z, np.maximum(arguments[0], 0.1))))

    def sample(self, u: Floats) -> Floats:
        if self._is_cut or (not self._extent and self._mean < 1e7):
            return super().sample(u)
        from scipy.special import ndtri

        u = self._spread(u)
        share, mean = u.ravel(), np.broadcast_to(self._mean, u.shape).ravel()
        k, unsure = np.empty(u.size), share > 1 - 1e-10
        small, large = np.flatnonzero(mean < SMALL_MEAN), np.flatnonzero(~(mean < SMALL_MEAN))
        k[small] = _by_summing(share[small], mean[small])
        z, mean = ndtri(share[large]), mean[large]
        smooth = _smooth_quantile(z, mean)
        k[large] = np.floor(smooth)
        # Twice the expansion's next term bounds its error; only values that close to an integer need the exact cdf.
        square = z * z
        error = (4 + square * (2 + square)) / (80 * mean)
        unsure[large] |= (abs(smooth - np.rint(smooth)) < error) | (square > mean)
        chosen = np.flatnonzero(unsure)
        k[chosen] = self._search(u, chosen)
        return k.reshape(u.shape)
