"""Antithetic variates: each point comes with its mirror image in the centre of the cube."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from mcgraph.arrays import Array
from mcgraph.sampling.base import LARGEST_UNIFORM, Design, Integrand, Points, open_uniform


class Antithetic(Design):
    """A replica is u and 1 − u. It cancels the odd part of the integrand, and doubles the variance of the even part."""

    name = "antithetic"

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions

    @classmethod
    def train(cls, dimensions: int, integrand: Integrand, rng: np.random.Generator, options: Mapping[str, Any]) -> Self:
        return cls(dimensions)

    def state(self) -> dict[str, Array]:
        return {}

    @classmethod
    def from_state(cls, dimensions: int, state: Mapping[str, Array]) -> Self:
        return cls(dimensions)

    def replica_size(self, most: int, weighted: bool) -> int:
        return 2 if most >= 2 else 1

    def replicas(self, rng: np.random.Generator, count: int, size: int, weighted: bool) -> Points:
        first = open_uniform(rng, (self.dimensions, count))
        if size == 1:
            return Points(first)
        u = np.empty((self.dimensions, 2 * count))
        u[:, 0::2] = first
        np.minimum(1 - first, LARGEST_UNIFORM, out=u[:, 1::2])
        return Points(u)
