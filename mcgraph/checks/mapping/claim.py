"""A mapping of the author's own, and the density claimed for it, as functions of arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from mcgraph.arrays import Array, Floats, Indices
from mcgraph.checks.replay import describe
from mcgraph.expr.evaluate import evaluate
from mcgraph.expr.tree import Expr, frontier, postorder
from mcgraph.graph.nodes import OwnMap
from mcgraph.sampling.base import open_uniform

_MOST_MEASURES = 20
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True)
class Measure:
    """Where the points lie on a surface, volume is that of its shadow on some of the smooth coordinates."""

    axes: tuple[int, ...]
    #: That of their direction alone: a solid angle.
    angular: bool = False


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
        #: For each coordinate, the number of its variable.
        self.owners = np.repeat(np.arange(len(self._dims)), [math.prod(dims) for dims in self._dims])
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
        both = (claim.jacobian(u[:, :32], rows[:32], step)[:, self.smooth] for step in (1e-5, 3.7e-5))
        self._slopes, others = (unit_rows(np.nan_to_num(slopes, posinf=0, neginf=0))[0] for slopes in both)
        # A thin region has a small slope across it. Only one that is lost in the noise is taken for none.
        noise = np.abs(self._slopes - others).max(axis=(1, 2), initial=0)
        self._least = np.clip(100 * np.maximum(noise, np.median(noise)), 1e-9, 1e-6)[:, None]
        self.rank = self.rank_of(tuple(range(len(self.smooth))))
        self.is_surface = self.rank < len(self.smooth)
        #: Newton's method cannot resolve the region from side to side.
        self.is_thin = self.rank_of(tuple(range(len(self.smooth))), 1e-5) < self.rank
        self.measures: list[Measure] = [Measure(tuple(range(self.rank)))]
        #: Coordinates that tell the points apart.
        self.chart: Measure | None = self.measures[0]
        if self.is_surface:
            subsets = islice(combinations(range(len(self.smooth)), self.rank), 10 * _MOST_MEASURES)
            charts = (subset for subset in subsets if self.rank_of(subset) == self.rank)
            self.measures = [Measure(axes) for axes in islice(charts, _MOST_MEASURES)]
            self.chart = self.measures[0] if self.measures else None
            owners, whole_point = claim.owners[self.smooth], tuple(range(len(self.smooth)))
            groups = [whole_point, *(tuple(np.flatnonzero(owners == owner).tolist()) for owner in np.unique(owners))]
            spans = [axes for axes in dict.fromkeys(groups) if len(axes) > self.rank == self.rank_of(axes)]
            self.measures[:0] = [Measure(axes) for axes in spans]
            self.measures += [Measure(axes, angular=True) for axes in spans if len(axes) == self.rank + 1]

    def rank_of(self, subset: tuple[int, ...], least: float | None = None) -> int:
        if not subset:
            return 0
        ranks = (np.linalg.svd(self._slopes[:, list(subset)], compute_uv=False) > (least or self._least)).sum(axis=1)
        return int(np.sort(ranks)[-len(ranks) // 4])

    def wording(self, claim: Claim, measure: Measure) -> str:
        """How the density is read, where there is a choice."""
        if not self.is_surface:
            return ""
        names = ", ".join(claim.names[self.smooth[axis]] for axis in measure.axes)
        if measure.angular:
            return f", read per unit of the angle that ({names}) points to"
        if len(measure.axes) > self.rank:
            subject = "the points lie" if len(measure.axes) == len(self.smooth) else f"({names}) lies"
            return f", read per unit of the {self.rank}-dimensional surface that {subject} on"
        return f", read as a density in {names}"


def unit_rows(matrices: Floats) -> tuple[Floats, Floats]:
    """The matrices with each row scaled to a largest entry of 1, and those scales."""
    scales = np.abs(matrices).max(axis=2, initial=0.0)
    return matrices / np.where(scales > 0, scales, 1.0)[:, :, None], scales


def volume(tangents: Floats, x: Floats, measure: Measure) -> Floats:
    """The volume spanned by the columns of each matrix, at the smooth coordinates x."""
    square = tangents[:, list(measure.axes)]
    if measure.angular:
        point = x[list(measure.axes)].T[:, :, None]
        square = np.concatenate([square, point], axis=2) / np.linalg.norm(point, axis=1, keepdims=True)
    if is_area := square.shape[1] > square.shape[2]:
        square = np.einsum("nik,nil->nkl", square, square)
    size: Floats = np.abs(square[:, 0, 0] if square.shape[1] == 1 else np.linalg.det(square))
    return np.sqrt(size) if is_area else size
