"""Inverts a mapping numerically. A solution proves that a point is reached; a failure only suggests that it is not."""

from __future__ import annotations

import numpy as np

from mcgraph.arrays import Array, Floats, Indices
from mcgraph.checks.mapping.claim import Claim, unit_rows

_ITERATIONS = 40
#: In logits of the uniform numbers, which resolve the tails and cannot leave the cube.
_STEP, _CONVERGED, _FARTHEST, _LONGEST_MOVE = 1e-6, 1e-6, 30.0, 2.5
_CANDIDATES, _WIDE_CANDIDATES = 48, 1 << 15


def uniform_of(logit: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-logit)))


class Inverse:
    """Solves for the coordinates `smooth`, and requires those in `discrete` to match."""

    def __init__(self, claim: Claim, smooth: Indices, discrete: Indices) -> None:
        self.claim, self.smooth, self.discrete = claim, smooth, discrete

    def starts(self, y: Floats, rows: Indices, candidates: Floats, count: int = 1) -> Floats:
        """(uniforms, count, events): of the candidate logits, those whose images lie nearest to each point."""
        size, block = candidates.shape[1], max(1, (1 << 20) // candidates.shape[1] // len(y))
        chosen = np.empty((count, len(rows)), np.intp)
        for start in range(0, len(rows), block):
            own, part = rows[start : start + block], y[:, start : start + block]
            own = own[:1] if (own == own[0]).all() else own
            x = self.claim.image(np.tile(uniform_of(candidates), len(own)), np.repeat(own, size))
            x = x.reshape(len(y), len(own), size)
            distance = np.zeros((part.shape[1], size))
            for axis in self.smooth:
                spread = np.abs(x[axis, :, 1:9] - x[axis, :, :8]).mean(axis=1, keepdims=True) + 1e-300
                distance += np.abs(x[axis] - part[axis, :, None]) / spread
            for axis in self.discrete:
                distance[x[axis] != part[axis, :, None]] = np.inf
            distance[np.isnan(distance)] = np.inf
            nearest = distance.argmin(axis=1)[None] if count == 1 else np.argsort(distance, axis=1)[:, :count].T
            chosen[:, start : start + block] = nearest
        return candidates[:, chosen]

    def solve(self, y: Floats, rows: Indices, logits: Floats, precise: bool = False) -> tuple[Floats, Array]:
        """Damped Newton steps from these logits. Gives the logits, and where they solve the mapping.

        A `precise` solution has settled in the logits too, so that two of them can be told apart.
        """
        logits, solved = logits.copy(), np.zeros(len(rows), bool)
        active, reach = np.arange(len(rows)), np.full(len(rows), _LONGEST_MOVE)
        x = self.claim.image(uniform_of(logits), rows)
        for _ in range(_ITERATIONS):
            here, own, goal = logits[:, active], rows[active], y[:, active]
            slopes, scales = unit_rows(self._slopes(here, own, x))
            scales = scales.T + 1e-9 * np.abs(goal[self.smooth]) + 1e-300
            miss = (goal - x)[self.smooth] / scales
            done = (np.abs(miss) < _CONVERGED).all(axis=0)
            move = _newton(slopes, np.clip(np.nan_to_num(miss), -1e12, 1e12))
            length = np.abs(move).max(axis=0)
            done &= (length < 10 * _CONVERGED) | (not precise)
            solved[active] = done & (goal == x)[self.discrete].all(axis=0)
            tried = here + move * np.minimum(1, reach / np.maximum(length, 1e-300))
            moved = self.claim.image(uniform_of(np.clip(tried, -_FARTHEST, _FARTHEST)), own)
            better = ~done & ((((goal - moved)[self.smooth] / scales) ** 2).sum(axis=0) < (miss**2).sum(axis=0))
            logits[:, active[better]] = tried[:, better]
            reach = np.where(better, np.minimum(2 * reach, _LONGEST_MOVE), np.minimum(reach, length) / 4)
            going = ~done & (reach > 1e-4 * np.minimum(length, 1)) & (length > 0)
            going &= np.abs(tried).max(axis=0) < _FARTHEST
            active, reach, x = active[going], reach[going], np.where(better, moved, x)[:, going]
            if not len(active):
                break
        return logits, solved

    def _slopes(self, logits: Floats, rows: Indices, x: Floats) -> Floats:
        u, slopes = uniform_of(logits), np.empty((len(logits), len(self.smooth), len(rows)))
        for axis in range(len(logits) if len(self.smooth) else 0):
            shifted = u.copy()
            shifted[axis] = uniform_of(logits[axis] + _STEP)
            slopes[axis] = (self.claim.image(shifted, rows) - x)[self.smooth] / _STEP
        return np.where(np.isfinite(slopes), slopes, 0.0).T

    def search(self, y: Floats, rows: Indices, seed: int, attempts: int) -> tuple[Floats, Array]:
        """Tries each point from one start after another. For one seed, the outcome depends on the point alone."""
        rng = np.random.default_rng(seed)
        logits, solved = np.zeros((self.claim.uniforms, len(rows))), np.zeros(len(rows), bool)
        for attempt in range(attempts):
            left = np.flatnonzero(~solved)
            if not len(left):
                break
            # Later attempts reach further into the tails, and few candidates make for varied starts.
            size = 9 if attempt % 3 == 2 else _CANDIDATES * (1 if len(self.smooth) else 16)
            candidates = rng.logistic(0, 1 + attempt % 2, (self.claim.uniforms, size))
            start = self.starts(y[:, left], rows[left], candidates)[:, 0]
            logits[:, left], solved[left] = self.solve(y[:, left], rows[left], start)
        return logits, solved

    def search_widely(self, y: Floats, rows: Indices, rng: np.random.Generator) -> Array:
        """Which of a few points are reached, though perhaps only from a small part of the cube."""
        candidates = rng.logistic(size=(self.claim.uniforms, _WIDE_CANDIDATES))
        logits, solved = self.solve(y, rows, self.starts(y, rows, candidates)[:, 0])
        if count := np.count_nonzero(solved):
            # The nearest start may lie across a jump, so each point also tries the others' solutions.
            starts = np.repeat(logits[:, solved], len(rows), axis=1)
            again = self.solve(np.tile(y, count), np.tile(rows, count), starts)[1]
            solved |= again.reshape(count, -1).any(axis=0)
        return solved


def _newton(slopes: Floats, miss: Floats) -> Floats:
    """The shortest move that best makes up the miss."""
    _, coordinates, uniforms = slopes.shape
    if coordinates <= 1:
        return np.asarray(slopes.sum(axis=1).T * miss.sum(axis=0) / ((slopes**2).sum(axis=(1, 2)) + 1e-12))
    flipped = slopes.transpose(0, 2, 1)
    if coordinates <= uniforms:
        move = flipped @ np.linalg.solve(slopes @ flipped + 1e-12 * np.eye(coordinates), miss.T[:, :, None])
    else:
        move = np.linalg.solve(flipped @ slopes + 1e-12 * np.eye(uniforms), flipped @ miss.T[:, :, None])
    return np.asarray(move[:, :, 0].T)
