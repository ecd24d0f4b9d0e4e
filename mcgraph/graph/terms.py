"""Constant × expression, with a constant of unlimited range: a normal on [100, 101] has an integral of 1e-2174."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from mcgraph.expr import build
from mcgraph.expr.tree import ONE, ZERO, Expr, constant

_MODERATE_EXPONENT = 830  # about 1e±250
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Scale:
    """mantissa · 2^exponent."""

    mantissa: float
    exponent: int

    @staticmethod
    def of(value: float, exponent: int = 0) -> Scale:
        mantissa, own = math.frexp(value)
        return Scale(mantissa, own + exponent if mantissa else 0)

    @staticmethod
    def from_log(logarithm: float) -> Scale:
        exponent = round(logarithm / math.log(2))
        return Scale.of(math.exp(logarithm - exponent * math.log(2)), exponent)

    @property
    def is_moderate(self) -> bool:
        return abs(self.exponent) < _MODERATE_EXPONENT

    def __mul__(self, other: Scale) -> Scale:
        return Scale.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Scale) -> Scale:
        # A zero divisor belongs to a step that no event reaches.
        return Scale.of(self.mantissa / other.mantissa if other else 0.0, self.exponent - other.exponent)

    def __abs__(self) -> Scale:
        return Scale(abs(self.mantissa), self.exponent)

    def __bool__(self) -> bool:
        return self.mantissa != 0

    def __float__(self) -> float:
        return self.times(1.0)

    def times(self, value: float) -> float:
        try:
            return math.ldexp(self.mantissa * value, self.exponent)
        except OverflowError:
            return math.copysign(math.inf, self.mantissa * value)


UNIT = Scale.of(1.0)


@dataclass(frozen=True)
class Term:
    scale: Scale = UNIT
    expr: Expr = ONE

    @staticmethod
    def of(expr: Expr) -> Term:
        expr = build.number(expr)
        return Term(Scale.of(float(expr.payload))) if expr.is_constant else Term(UNIT, expr)

    @property
    def is_constant(self) -> bool:
        return self.expr is ONE or not self.scale

    @property
    def value(self) -> Expr:
        """The term as one expression. A constant that is 1 but for rounding costs no multiplication."""
        factor = float(self.scale)
        if not self.scale:
            return ZERO
        return self.expr if abs(factor - 1) < _ROUNDING else build.apply("*", constant(factor), self.expr)

    def __mul__(self, other: Term) -> Term:
        return Term(self.scale * other.scale, build.apply("*", self.expr, other.expr))

    def __truediv__(self, other: Term) -> Term:
        quotient = ONE if self.expr is other.expr else build.apply("/", self.expr, other.expr)
        return Term(self.scale / other.scale, quotient)

    def __abs__(self) -> Term:
        return Term(abs(self.scale), build.apply("abs", self.expr))

    def only_where(self, condition: Expr) -> Term:
        return Term(self.scale) * Term.of(build.where(condition, self.expr, ZERO))


def total(terms: Sequence[Term]) -> Term:
    terms = [term for term in terms if term.scale]
    if not terms:
        return Term.of(ZERO)
    largest = abs(max((term.scale for term in terms), key=lambda scale: scale.exponent))
    parts = [Term(term.scale / largest, term.expr).value for term in terms]
    return Term(largest) * Term.of(reduce(lambda first, second: build.apply("+", first, second), parts))
