"""Explores a batch of foam cells: how high the integrand is in each, and where best to cut it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcgraph.arrays import Floats, Indices
from mcgraph.sampling.base import Integrand

SLICES = 16
NARROWEST = 2.0**-30


@dataclass
class Cells:
    lows: Floats
    widths: Floats
    heights: Floats
    means: Floats
    axes: Indices
    cuts: Floats


def explore(
    integrand: Integrand, rng: np.random.Generator, lows: Floats, widths: Floats, samples: int, goal: str
) -> Cells:
    dimensions, count = lows.shape
    slices = min(SLICES, samples)
    samples -= samples % slices
    order = np.argsort(rng.random((dimensions, samples)), axis=1)
    unit = (np.argsort(order, axis=1) + 0.5) / samples
    points = lows[:, None] + widths[:, None] * unit[:, :, None]
    values = np.abs(integrand(points.reshape(dimensions, -1))).reshape(samples, count)
    top = values.max(axis=0)
    values /= np.where(top > 0, top, 1)
    power = 2 if goal == "variance" else 8
    powers = values**power
    sums = np.stack([powers[ranks].reshape(slices, -1, count).mean(axis=1) for ranks in order])
    left = np.arange(1, slices)[:, None]
    below, above = sums.cumsum(axis=1)[:, :-1], sums[:, ::-1].cumsum(axis=1)[:, -2::-1]
    cost = left * (below / left) ** (1 / power) + left[::-1] * (above / left[::-1]) ** (1 / power)
    cost -= 0.02 * left * left[::-1] / slices * (widths / widths.max(axis=0))[:, None]
    axes, edge = np.divmod(cost.reshape(-1, count).argmin(axis=0), slices - 1)
    heights = top * np.sqrt(powers.mean(axis=0)) if goal == "variance" else top
    return Cells(lows, widths, heights, top * values.mean(axis=0), axes, (edge + 1) / slices)
