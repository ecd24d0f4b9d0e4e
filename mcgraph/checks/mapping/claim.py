"""A mapping of the author's own, and the density claimed for it, as functions of arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import combinations, islice

import numpy as np

from mcgraph.arrays import Array, Floats, Indices
from mcgraph.checks.replay import describe
from mcgraph.expr.evaluate import evaluate
from mcgraph.expr.tree import Expr, frontier, postorder
from mcgraph.graph.nodes import OwnMap
from mcgraph.sampling.base import open_uniform

#: How volume is measured where the points lie on a surface: by these coordinates, or with None by its area.
Measure = tuple[int, ...] | None

_MOST_MEASURES = 20
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def earlier_variables(node: OwnMap) -> list[Expr]:
    own = {*node.uniforms.values(), *node.variables}
    return [expr for expr in frontier(formula.expr for formula in node.formulas.values()) if expr not in own]


class Claim:
    """Points are (coordinates, events). Each event has a row of `earlier`, the variables that the mapping reads."""

    def __init__(self, node: OwnMap, earlier: Mapping[Expr, Array]) -> None:
        self.node, self.earlier, self.uniforms = node, earlier, len(node.uniforms)
        self.rows = next((column.shape[-1] for column in earlier.values()), 1)
        values = self.given(np.zeros(2, np.intp)) | {u: np.full(2, 0.4) for u in node.uniforms.values()}
        self._dims = [np.shape(evaluate(image, values))[:-1] for image in node.images]
        self.names = [
            name + (f"[{position}]" if dims else "")
            for name, dims in zip(node.gives, self._dims, strict=True)
            for position in range(math.prod(dims))
        ]

    def given(self, rows: Indices) -> dict[Expr, Array]:
        return {expr: column.take(rows, axis=-1) for expr, column in self.earlier.items()}

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Indices]:
        return open_uniform(rng, (self.uniforms, count)), np.arange(count) % self.rows

    def image(self, u: Floats, rows: Indices) -> Floats:
        values = self.given(rows) | dict(zip(self.node.uniforms.values(), u, strict=True))
        x, start = np.empty((len(self.names), len(rows))), 0
        for image, dims in zip(self.node.images, self._dims, strict=True) if len(rows) else ():
            values[image] = evaluate(image, values)
            x[start : start + math.prod(dims)] = np.broadcast_to(values[image], (*dims, len(rows))).reshape(
                -1, len(rows)
            )
            start += math.prod(dims)
        return x

    def variables(self, x: Floats, rows: Indices) -> dict[Expr, Array]:
        parts = np.split(x, np.cumsum([math.prod(dims) for dims in self._dims])[:-1])
        own = zip(self.node.variables, parts, self._dims, strict=True)
        return {drawn: part.reshape(*dims, len(rows)) for drawn, part, dims in own} | self.given(rows)

    def value(self, expr: Expr, x: Floats, rows: Indices) -> Array:
        value = evaluate(expr, self.variables(x, rows)) if len(rows) else np.empty(0)
        return np.broadcast_to(value, (*np.shape(value)[:-1], len(rows)))

    def pdf(self, x: Floats, rows: Indices) -> Floats:
        """density / integral."""
        density, integral = (self.value(self.node.formulas[key].expr, x, rows) for key in ("density", "integral"))
        return np.asarray(density / integral, float)

    def comparisons(self, *keys: str) -> list[Expr]:
        roots = (self.node.formulas[key].expr for key in keys or self.node.formulas)
        return [expr for expr in postorder(roots) if expr.op in _COMPARISONS and not expr.fallible]

    def describe(self, x: Floats, row: int) -> str:
        return describe({expr: value[..., 0] for expr, value in self.variables(x[:, None], np.array([row])).items()})

    def jacobian(self, u: Floats, rows: Indices, step: float = 1e-5) -> Floats:
        """(events, coordinates, uniforms), by central differences that shrink towards the faces of the cube."""
        columns = []
        for axis in range(self.uniforms):
            above, below, half = u.copy(), u.copy(), step * np.minimum(u[axis], 1 - u[axis])
            above[axis] += half
            below[axis] -= half
            columns.append((self.image(above, rows) - self.image(below, rows)) / (above[axis] - below[axis]))
        return np.array(columns).T


class Geometry:
    """Which coordinates vary smoothly, and how many dimensions they fill."""

    def __init__(self, claim: Claim, rng: np.random.Generator) -> None:
        u, rows = claim.draw(rng, 256)
        x = claim.image(u, rows)
        still = claim.image(u + 1e-6 * u * (1 - u) * rng.uniform(0.5, 1, u.shape), rows) == x
        whole = (x == np.round(x)) & (np.abs(x) < 2**40)
        self.smooth: Indices = np.flatnonzero((still.mean(axis=1) < 0.95) & ~whole.all(axis=1))
        self.discrete: Indices = np.setdiff1d(np.arange(len(x)), self.smooth)
        #: Some smooth coordinate stays put for a part of the cube.
        self.has_atoms = bool(still[self.smooth].any())
        slopes = np.nan_to_num(claim.jacobian(u[:, :32], rows[:32])[:, self.smooth], posinf=0, neginf=0)
        self._slopes = unit_rows(slopes)[0]
        self.rank = self.rank_of(tuple(range(len(self.smooth))))
        self.is_surface = self.rank < len(self.smooth)
        self.measures: list[Measure] = [tuple(range(self.rank))]
        if self.is_surface:
            subsets = islice(combinations(range(len(self.smooth)), self.rank), 10 * _MOST_MEASURES)
            charts = (subset for subset in subsets if self.rank_of(subset) == self.rank)
            self.measures = [None, *islice(charts, _MOST_MEASURES)]

    def rank_of(self, subset: tuple[int, ...]) -> int:
        if not subset:
            return 0
        ranks = (np.linalg.svd(self._slopes[:, list(subset)], compute_uv=False) > 1e-6).sum(axis=1)
        return int(np.sort(ranks)[-len(ranks) // 4])

    def wording(self, claim: Claim, measure: Measure) -> str:
        """How the density is read, where there is a choice."""
        if not self.is_surface:
            return ""
        if measure is None:
            return f", read per unit of the {self.rank}-dimensional surface that the points lie on"
        return f", read as a density in {', '.join(claim.names[self.smooth[axis]] for axis in measure)}"


def unit_rows(matrices: Floats) -> tuple[Floats, Floats]:
    """The matrices with each row scaled to a largest entry of 1, and those scales."""
    scales = np.abs(matrices).max(axis=2, initial=0.0)
    return matrices / np.where(scales > 0, scales, 1.0)[:, :, None], scales


def volume(tangents: Floats, measure: Measure) -> Floats:
    """The volume spanned by the columns of each matrix."""
    square = np.einsum("nik,nil->nkl", tangents, tangents) if measure is None else tangents[:, list(measure)]
    size: Floats = np.abs(square[:, 0, 0] if square.shape[1] == 1 else np.linalg.det(square))
    return np.sqrt(size) if measure is None else size
