"""The distributions of scipy.stats, as the shapes `scipy.NAME`."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.errors import SpecError, suggestion
from mcgraph.shapes.base import Parameter, Shape, ShapeError
from mcgraph.shapes.counting import Counting
from mcgraph.shapes.support import WHOLE_LINE, Continuous, Ranged, Value, as_value, either, rescale, step_inward, where

PREFIX = "scipy."
#: The most terms that scipy may add up for one value of a cdf that has no closed form.
LONGEST_SUM = 1e7


class FromScipy(Ranged):
    distribution: ClassVar[Any]

    def _check_parameter(self, key: str) -> None:
        # Some shape parameters may be infinite; scipy says which.
        if key in ("loc", "scale"):
            super()._check_parameter(key)

    def _is_generic(self, method: str) -> bool:
        """scipy has no formula for this method, and falls back on a slow or imprecise general one."""
        owner = next(base for base in type(self.distribution).__mro__ if method in vars(base))
        return owner.__name__ in ("rv_generic", "rv_continuous", "rv_discrete")

    def _quoted(self, given: dict[str, Parameter]) -> dict[str, Parameter]:
        """All parameters, with defaults, under names that differ from those of the range's ends."""
        values = {key: as_value(given.get(key, default)) for key, default in self.parameters.items()}
        return {f"args.{key}" if key in ("low", "high") else key: value for key, value in values.items()}

    def _support(self, *shapes: Value) -> tuple[Value, Value]:
        least, most = (as_value(end) for end in self.distribution.support(*shapes))
        self._refuse(
            np.isnan(least) | np.isnan(most),
            "is not defined for these `args`",
            f"See the documentation of scipy.stats.{self.distribution.name} for the values that it allows.",
        )
        if self.distribution.name == "vonmises":  # scipy repeats its pdf along the whole line.
            ends = [(end - self._values["loc"]) / self._values["scale"] for end in (self.low, self.high)]
            self._refuse(
                np.logical_or(*(np.isfinite(end) & (abs(end) > np.pi + 1e-9) for end in ends)),
                "lies within one period, loc ± pi·scale, and this range passes that",
                "Leave the range out, and wrap the angle in a `let`, as in `x % (2*pi)`.",
            )
            return as_value(-np.pi), as_value(np.pi)
        return least, most


class ScipyDiscrete(FromScipy, Counting):
    def __init__(self, low: Parameter, high: Parameter, /, **parameters: Parameter) -> None:
        values = self._quoted(parameters)
        super().__init__(low, high, **values)
        *shapes, loc = values.values()
        self._refuse(loc != np.floor(loc), "needs a whole number as `loc`", "Shift the value in a `let` instead.")
        least, most = self._support(*shapes)
        self._bind(least + loc, most + loc, *shapes, loc)

    def _pmf(self, k: Value, *arguments: Value) -> Value:
        return self.distribution.pmf(k, *arguments)

    def _up_to(self, k: Value, *arguments: Value) -> Value:
        if self.distribution.name == "zipf":
            return 1 - self._above(k, *arguments)
        self._check_sum(k - arguments[-1])
        return self.distribution.cdf(k, *arguments)

    def _above(self, k: Value, *arguments: Value) -> Value:
        if self.distribution.name == "zipf":  # Its tail is far too long to add up.
            from scipy.special import zeta

            exponent, loc = arguments
            return zeta(exponent, np.maximum(k - loc + 1, 1)) / zeta(exponent, 1)
        self._check_sum(k - arguments[-1])
        return self.distribution.sf(k, *arguments)

    def _check_sum(self, terms: Value) -> None:
        if self._is_generic("_cdf") and np.any(np.isfinite(terms) & (terms > LONGEST_SUM)):
            raise ShapeError(
                f"shape '{self.name}' reaches values past {LONGEST_SUM:g}, where scipy cannot add up its pmf",
                "Give it a `range` with a lower upper end.",
            )


def _inversion(distribution: Any, low: Value, high: Value, *shapes: Value) -> Shape:
    from mcgraph.shapes.numerical import Numerical

    if any(np.ndim(value) for value in (low, high, *shapes)):
        return Numerical(low, high, distribution.pdf, shapes)

    def density(z: Floats) -> Value:
        return distribution.pdf(z, *shapes)

    # Some pdfs take milliseconds a point. A coarse scan will do if it finds all the mass that scipy knows of.
    coarse = Numerical(low, high, density, fineness=8)
    mass = distribution.cdf(high, *shapes) - distribution.cdf(low, *shapes)
    return coarse if abs(coarse.integral - mass) < 1e-8 else Numerical(low, high, density)


_constant_inversion = lru_cache(maxsize=32)(_inversion)


class ScipyContinuous(FromScipy, Continuous):
    """Works in z = (x − loc)/scale, with each probability taken from the nearer tail."""

    default_range = WHOLE_LINE
    total = "1"

    def __init__(self, low: Parameter, high: Parameter, /, **parameters: Parameter) -> None:
        values = self._quoted(parameters)
        super().__init__(low, high, **values)
        *self._shapes, self._loc, self._scale = values.values()
        self._refuse(self._scale <= 0, "has a `scale` that is zero or negative", "Make `scale` positive.")
        least, most = self._support(*self._shapes)
        self._inner = step_inward(least, 1.0), step_inward(most, -1.0)
        self._start = np.maximum(self._standard(self.low), least)
        self._stop = np.minimum(self._standard(self.high), most)
        self.empty = self.empty | (self._start >= self._stop)
        cut_below, cut_above = self._start > least, self._stop < most
        self.low = where(cut_below, self.low, least * self._scale + self._loc)
        self.high = where(cut_above, self.high, most * self._scale + self._loc)
        self._avoid_ends(True, True)
        self._lower = either(cut_below, lambda: self._call("cdf", self._start), lambda: np.float64(0))
        self._upper = either(cut_above, lambda: self._call("sf", self._stop), lambda: np.float64(0))
        is_cut = cut_below | cut_above
        self._numerical = self._invert_numerically()
        if self._numerical and np.any(~is_cut & (abs(as_value(self._numerical.integral) - 1) > 1e-8)):
            self._numerical = None  # The scan has missed some mass.
        mass = either(
            is_cut,
            lambda: self._numerical.integral if self._numerical else self._mass_to(self._stop),
            lambda: np.float64(1),
        )
        self.empty = self.empty | (mass <= 0)
        self.integral = self._unless_empty(mass)

    def _standard(self, x: Value) -> Value:
        return (x - self._loc) / self._scale

    def _call(self, method: str, argument: Value) -> Value:
        return getattr(self.distribution, method)(argument, *self._shapes)

    def _invert_numerically(self) -> Shape | None:
        """Our own inversion, where scipy's is slow or would lose the upper tail."""
        loses_tail = np.any(self._lower > 1 - 1e-4) and (self._is_generic("_sf") or self._is_generic("_isf"))
        if not (self._is_generic("_ppf") or loses_tail):
            return None
        arguments = [self._start, self._unless_empty(self._stop, -np.inf), *self._shapes]
        try:
            if any(np.ndim(value) for value in arguments):
                return _inversion(self.distribution, *arguments)
            return _constant_inversion(self.distribution, *map(float, arguments))
        except ShapeError:
            if loses_tail:
                raise
            return None

    def _mass_to(self, z: Value) -> Value:
        tail = either(self._lower > 0.5, lambda: self._call("sf", self._start), lambda: self._lower)
        mass = either(self._lower > 0.5, lambda: tail - self._call("sf", z), lambda: self._call("cdf", z) - tail)

        def by_quadrature() -> Value:
            half = (z - self._start) / 2
            rule = zip(*np.polynomial.legendre.leggauss(3), strict=True)
            return half * sum(weight * self._call("pdf", self._start + half * (1 + node)) for node, weight in rule)

        # The difference has cancelled; unless that is for want of density, the range is narrow.
        is_narrow = (mass < 1e-5 * tail) & (z - self._start < 1e-3 * np.maximum(abs(self._start), 1e-1))
        return either(is_narrow & np.isfinite(z), by_quadrature, lambda: mass)

    def _quantile(self, u: Floats) -> Value:
        z = self._numerical.sample(u) if self._numerical else self._standard_quantile(u)
        x = rescale(z, self._scale, self._loc)
        # Two-sided distributions such as dgamma have a zero or a pole at `loc`.
        on_loc = (x == self._loc) & (self._start < 0)
        return np.where(on_loc, step_inward(x + 1e-20 * self._scale, 1.0), x) if on_loc.any() else x

    def _standard_quantile(self, u: Floats) -> Floats:
        lower, upper = self._lower + u * self.integral, self._upper + (1 - u) * self.integral
        z, by_upper = np.empty(u.shape), upper < 1e-3
        for method, tail, chosen in (("ppf", lower, ~by_upper), ("isf", upper, by_upper)):
            shapes = (np.broadcast_to(shape, u.shape)[chosen] if np.ndim(shape) else shape for shape in self._shapes)
            z[chosen] = getattr(self.distribution, method)(tail[chosen], *shapes)
        self._refuse(np.isnan(z), "got NaN from scipy as a quantile", "Use less extreme `args`, or a `density`.", u=u)
        return z

    def _pdf(self, x: Floats) -> Value:
        return self._call("pdf", np.clip(self._standard(x), *self._inner)) / self._scale / self.integral

    def _cdf(self, x: Floats) -> Value:
        z = self._standard(x)
        return self._numerical.cdf(z) if self._numerical else self._mass_to(z) / self.integral


@cache
def scipy_shape(name: str) -> type[Shape]:
    """The class for `scipy.NAME`."""
    from scipy import stats

    known = {
        PREFIX + key: value
        for key, value in vars(stats).items()
        if isinstance(value, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in known:
        meant = {"scipy.normal": "scipy.norm"}.get(name, name.replace(".stats.", "."))
        raise SpecError(
            f"'{name}' is not a one-dimensional distribution of scipy.stats", suggestion(meant, known, "distributions")
        )
    if name == "scipy.poisson_binom":
        raise SpecError(f"'{name}' takes a list, which `args` cannot hold", "Add up draws of 'scipy.bernoulli'.")
    distribution = known[name]
    is_discrete = isinstance(distribution, stats.rv_discrete)
    parameters: dict[str, float | None] = dict.fromkeys((distribution.shapes or "").replace(",", " ").split())
    parameters |= {"loc": 0.0} if is_discrete else {"loc": 0.0, "scale": 1.0}
    base = ScipyDiscrete if is_discrete else ScipyContinuous
    return type(name, (base,), {"name": name, "parameters": parameters, "distribution": distribution})
