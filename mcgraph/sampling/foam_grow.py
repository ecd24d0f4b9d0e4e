"""Grows a foam in rounds, each of which splits the cells that waste most."""

from __future__ import annotations

import numpy as np

from mcgraph.arrays import Floats
from mcgraph.sampling.base import Integrand
from mcgraph.sampling.foam_explore import NARROWEST, Cells, explore


def grow(
    dimensions: int, integrand: Integrand, rng: np.random.Generator, cells: int, samples: int, goal: str
) -> tuple[Floats, Floats, Floats]:
    """Lower corners, widths and probabilities of the leaves."""
    cube = np.zeros((dimensions, 1)), np.ones((dimensions, 1))
    if samples < 2:
        return *cube, np.ones(1)
    leaves = explore(integrand, rng, *cube, samples, goal)
    splits = (cells - 1) // 2
    while True:
        volumes = leaves.widths.prod(axis=0)
        scale = leaves.heights.max() or 1.0
        heights = leaves.heights / scale
        heights += 0.01 * ((heights * volumes).sum() or 1.0)
        waste = (heights - leaves.means / scale) * volumes * (leaves.widths.min(axis=0) > NARROWEST)
        count = min(splits, 1 + len(volumes) // 5, int(np.count_nonzero(waste)))
        if count == 0:
            return leaves.lows, leaves.widths, heights * volumes / (heights * volumes).sum()
        splits -= count
        chosen, kept = np.split(np.argsort(-waste, kind="stable"), [count])
        lows, widths = np.tile(leaves.lows[:, chosen], 2), np.tile(leaves.widths[:, chosen], 2)
        axes, first = leaves.axes[chosen], np.arange(count)
        offsets = np.round(widths[axes, first] * leaves.cuts[chosen] * 2.0**50) / 2.0**50
        widths[axes, first] = offsets
        lows[axes, first + count] += offsets
        widths[axes, first + count] -= offsets
        born = vars(explore(integrand, rng, lows, widths, samples, goal))
        leaves = Cells(**{key: np.concatenate([old[..., kept], born[key]], -1) for key, old in vars(leaves).items()})
