"""Distributions on the integers that are known by their pmf and their two tails, cut off by a range."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.search import Knots
from mcgraph.shapes.support import WHOLE_LINE, Ranged, Value, either, where

#: The most values on each side of the median that a constant distribution tabulates.
TABLE_REACH = 1 << 15


class Counting(Ranged):
    """A subclass calls `_bind`. Its three functions take the arguments given there, for any subset of events."""

    default_range = WHOLE_LINE
    total = "1"
    discrete = integer = True

    @abstractmethod
    def _pmf(self, k: Value, *arguments: Value) -> Value: ...

    @abstractmethod
    def _up_to(self, k: Value, *arguments: Value) -> Value:
        """The probability of k or less."""

    @abstractmethod
    def _above(self, k: Value, *arguments: Value) -> Value:
        """The probability of more than k."""

    def _guess(self, lower: Floats, upper: Floats, *arguments: Value) -> Floats:
        """Where to start looking for the value that has these tail probabilities."""
        return np.zeros_like(lower)

    def _bind(self, least: Value, most: Value, *arguments: Value) -> None:
        """Cuts the support [least, most] off at the range."""
        self._arguments = arguments
        self._first = np.maximum(np.ceil(self.low) + 0.0, least)
        self._last = np.minimum(np.floor(self.high), most)
        self.empty = self.empty | (self._first > self._last)
        cut_below, cut_above = self._first > least, self._last < most
        self._is_cut = bool(np.any(cut_below | cut_above))
        self._lower = either(cut_below, lambda: self._up_to(self._first - 1, *arguments), lambda: np.float64(0))
        self._upper = either(cut_above, lambda: self._above(self._last, *arguments), lambda: np.float64(0))
        mass = either(
            cut_above,
            lambda: self._mass_to(where(cut_above, self._last, self._first)),
            lambda: either(cut_below, lambda: self._above(self._first - 1, *arguments), lambda: np.float64(1)),
        )
        self.empty = self.empty | (mass <= 0)
        self.integral = self._unless_empty(mass)

    def _mass_to(self, k: Value) -> Value:
        return either(
            self._lower > 0.5,
            lambda: self._above(self._first - 1, *self._arguments) - self._above(k, *self._arguments),
            lambda: self._up_to(k, *self._arguments) - self._lower,
        )

    def sample(self, u: Floats) -> Floats:
        u = self._spread(u)
        if self._extent or self.empty:
            return self._search(u, np.arange(u.size)).reshape(u.shape)
        start, knots = self._table
        index = knots.below(u)
        k: Floats = index + (start - 1)
        if index.size and (index.min() == 0 or index.max() == len(knots.rows)):
            outside = np.flatnonzero((index == 0) | (index == len(knots.rows)))
            k.put(outside, self._search(u, outside))
        return k

    @cached_property
    def _table(self) -> tuple[float, Knots]:
        """The first tabulated value, and the cdf from just before it on. Rarer values are left to `_search`."""
        median = self._search(np.array([0.5]), np.arange(1))[0]
        reach = 32
        while True:
            k = np.arange(max(median - reach, self._first), min(median + reach, self._last) + 1)
            masses = self._pmf(k, *self._arguments) / self.integral
            if masses.sum() > 1 - 1e-9 or reach >= TABLE_REACH:
                sums = self.cdf(k[:1] - 1) + np.append(0.0, masses.cumsum())
                # The rounding of the sums would distort the last of the upper tail.
                return k[0], Knots(np.minimum(sums, 1 - 1e-10)[: np.sum(sums < 1 - 1e-10) + 1, None], unit=True)
            reach *= 4

    def _search(self, u: Floats, chosen: Value) -> Floats:
        """The exact quantiles at the flat indices `chosen` of u: doubling steps from a guess, then bisection."""

        def subset(value: Value) -> Value:
            return np.broadcast_to(value, u.shape).flat[chosen]

        share, mass, arguments = subset(u), subset(self.integral), [subset(value) for value in self._arguments]
        lower, upper = subset(self._lower) + share * mass, subset(self._upper) + (1 - share) * mass
        short, enough = subset(self._first) - 1, subset(self._last)
        trial, step = self._guess(lower, upper, *arguments), 1.0
        pending = np.flatnonzero((mass > 0) & (enough - short > 1))
        while pending.size:
            k = np.clip(trial[pending], short[pending] + 1, enough[pending] - 1)
            reached, by_lower = np.empty(len(k), bool), lower[pending] <= 0.5
            left, right = pending[by_lower], pending[~by_lower]
            reached[by_lower] = self._up_to(k[by_lower], *(value[left] for value in arguments)) >= lower[left]
            reached[~by_lower] = self._above(k[~by_lower], *(value[right] for value in arguments)) <= upper[right]
            enough[pending[reached]], short[pending[~reached]] = k[reached], k[~reached]
            middle = np.floor(short[pending] / 2 + enough[pending] / 2)
            trial[pending] = np.where(reached, np.fmax(k - step, middle), np.fmin(k + step, middle))
            # Past 2**53 neighbouring floats are more than 1 apart.
            is_open = enough[pending] - short[pending] > np.maximum(1, abs(k) * 2.0**-51)
            pending = pending[is_open & (abs(k) < 1e300)]
            step *= 2
        return np.asarray(np.minimum(enough, 1e300))

    def pdf(self, x: Floats) -> Floats:
        inside = (x >= self._first) & (x <= self._last) & (x == np.floor(x)) & np.isfinite(x)
        mass = self._pmf(np.where(inside, x, self._first), *self._arguments)
        return np.where(inside & np.logical_not(self.empty), mass / self.integral, 0.0)

    def cdf(self, x: Floats) -> Floats:
        inside = (x >= self._first) & (x < self._last) & np.isfinite(x)
        share = np.clip(self._mass_to(np.where(inside, np.floor(x), self._first)) / self.integral, 0.0, 1.0)
        return np.asarray(self._unless_empty(np.where(inside, share, x >= self._last)))
