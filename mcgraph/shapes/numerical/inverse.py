"""The inverse of a constant cdf, as a table of polynomials in u."""

from __future__ import annotations

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.shapes.numerical.panels import Panels, Problem, primitive, series_at
from mcgraph.shapes.search import shares
from mcgraph.shapes.support import Value

DEGREE = 5
#: The error of a cell's polynomial: as a probability, and as a share of the cell.
U_ERROR, CELL_ERROR = 1e-12, 1e-6
#: Cells with less probability, a few steps of u, are straight lines.
SLIGHT = 1e-15
#: The even ones fix a cell's polynomial and the odd ones test it.
_POINTS = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 1)))[:, None] / 2


def _interpolate(t: Floats, y: Floats) -> Floats:
    """The coefficients, lowest first, of the polynomials through (t, y)."""
    terms = y.copy()
    for order in range(1, len(t)):
        terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (t[order:] - t[:-order])
    for order in range(len(t) - 2, -1, -1):
        terms[order:-1] -= t[order] * terms[order + 1 :]
    return terms


def _cells(problem: Problem, panels: Panels, total: float) -> Floats:
    """Splits smooth panels until x is a polynomial in the mass. Rows: left, right, mass, then the coefficients."""
    series = primitive(panels.measure(problem)[2])
    index, first, last = np.arange(panels.size), np.zeros(panels.size), np.ones(panels.size)
    cells = [np.empty((3 + DEGREE, 0))]
    while index.size:
        part = panels.take(index)
        is_forward = part.stop > part.start
        origin, end = np.where(is_forward, first, last), np.where(is_forward, last, first)
        steps = (end - origin) * _POINTS
        t = series_at(series[:, index], origin + steps)
        t -= t[0]
        mass = t[-1] * np.where(is_forward, 1, -1)
        t /= t[-1]
        offsets = part.lever * np.exp(origin * part.bend) * np.expm1(steps * part.bend)
        terms = _interpolate(t[::2], offsets[::2])
        miss = abs(np.polynomial.polynomial.polyval(t[1::2], terms, tensor=False) - offsets[1::2]).max(axis=0)
        fits = miss <= offsets[-1] * np.minimum(CELL_ERROR, U_ERROR * total / mass)
        # Within an unresolved panel, or far down a cancelling sum, finer cells would only follow noise.
        is_slight = (mass <= np.maximum(SLIGHT * total, 1e-9 * np.minimum(part.mass, 1e-3 * total))) | (
            part.mass <= 100 * U_ERROR * total
        ) & (last - first < 0.1)
        terms[1:, ~fits] = 0
        terms[1, ~fits] = offsets[-1, ~fits]
        left, right = (part.start + part.lever * np.expm1(s * part.bend) for s in (origin, end))
        is_done = fits | is_slight | (last - first < 1e-14)
        cells.append(np.vstack([left, right, mass, terms[1:]])[:, is_done & (mass > 0)])
        edges = first[~is_done] + (last - first)[~is_done] * np.linspace(0, 1, 5)[:, None]
        index, first, last = np.tile(index[~is_done], 4), edges[:-1].ravel(), edges[1:].ravel()
    return np.hstack(cells)


class InverseTable:
    def __init__(self, problem: Problem, panels: Panels) -> None:
        total = float(panels.mass.sum())
        self._laws = laws = panels.take(panels.degree != 0)
        smooth = _cells(problem, panels.take((panels.degree == 0) & (panels.mass > 1e-30 * total)), total)
        ends = np.sort([laws.start, laws.stop], axis=0)
        cells = np.hstack([np.vstack([ends, laws.mass, np.zeros((DEGREE, laws.size))]), smooth])
        self._order = np.argsort(cells[0], kind="stable")
        self._left, _, mass, *self._terms = cells.take(self._order, axis=1)
        self._shares = shares(mass[:, None])
        self._before = np.append(0.0, self._shares.rows)
        self._scale = 1 / np.diff(self._before, append=1.0)

    def __call__(self, u: Floats) -> tuple[Floats, Value]:
        """The quantiles, and the flat indices of those that may have landed on a zero or a pole."""
        index = self._shares.below(u)
        t = u - self._before.take(index)
        scale = self._scale.take(index)
        t *= scale
        x = self._terms[-1].take(index) * t
        for term in self._terms[-2::-1]:
            x += term.take(index)
            x *= t
        x += self._left.take(index)
        is_delicate = (scale > 1e9) | (t > 1 - 1e-9) | (t < 1e-9)
        if self._laws.size:
            cell = self._order.take(index)
            is_delicate |= cell < self._laws.size
            chosen = np.flatnonzero(cell < self._laws.size)
            laws, share = self._laws.take(cell.take(chosen)), t.take(chosen).clip(0, 1)
            x.put(chosen, laws.law_quantile(np.where(laws.stop > laws.start, share, 1 - share)))
        return x, np.flatnonzero(is_delicate)
