"""Instructions that pick a channel for each event, and run the channels."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from mcgraph.arrays import Array, Floats
from mcgraph.errors import RunError
from mcgraph.expr.blend import blend
from mcgraph.expr.tree import Expr
from mcgraph.graph.nodes import Branch, Merge
from mcgraph.kernel.chance import FixedChoice, rows_by_channel, varying_choice
from mcgraph.kernel.context import Context
from mcgraph.kernel.frame import Frame, Gathering, united
from mcgraph.kernel.region import Compute, Emitter, Instruction, Region


class Choose(Instruction):
    def __init__(self, node: Branch, shares: Sequence[Expr], u: Expr | None, choice: Expr) -> None:
        self.node, self.shares, self.u = node, shares, u
        self.reads, self.writes = (*shares, *([u] if u else [])), (choice,)
        constant = all(share.is_constant for share in shares)
        self.fixed = FixedChoice([share.payload for share in shares]) if constant else None

    def run(self, frame: Frame, context: Context) -> None:
        channels = self._pick(frame, context)
        if context.probe and (forced := context.probe.forced_channel(self.node)) is not None:
            channels[frame.column(self.shares[forced]) > 0] = forced
        if context.probe:
            context.probe.picked(self.node, channels, lambda channel: self._chance(frame, channel))
        frame.columns[self.writes[0]] = channels

    def _chance(self, frame: Frame, channel: int) -> Floats:
        chance: Floats = frame.column(self.shares[channel]) / sum(frame.columns[share] for share in self.shares)
        return chance

    def _pick(self, frame: Frame, context: Context) -> Array:
        if self.fixed:
            return self.fixed.at(frame.columns[self.u]) if self.u else self.fixed.pick(context.rng, frame.size)
        *cumulative, total = accumulate(frame.columns[share] for share in self.shares)
        if not np.isfinite(total).all():
            remedy = "Check the coefficients, and the ranges of the channels' maps."
            raise RunError(f"step {self.node.path}: a channel's share is NaN or infinite for some events", remedy)
        return varying_choice(frame.columns[self.u] if self.u else context.rng.random(frame.size), cumulative, total)


class RunChannels(Instruction):
    """Runs each channel on its events, and merges them back in their order."""

    def __init__(self, node: Branch, choice: Expr, channels: Sequence[Emitter], merges: Sequence[Merge]) -> None:
        self.node, self.choice, self.channels, self.merges = node, choice, channels, merges
        self.writes = [merge.variable for merge in merges]

    def prepare(self, live: set[Expr]) -> bool:
        self.merges = [merge for merge in self.merges if merge.variable in live]
        self.regions = [
            Region(channel.instructions, [merge.sources[position] for merge in self.merges])
            for position, channel in enumerate(self.channels)
        ]
        self.reads = [self.choice, *set().union(*(region.inputs for region in self.regions))]
        return True

    def scratch(self) -> int:
        return max(region.footprint() for region in self.regions)

    def run(self, frame: Frame, context: Context) -> None:
        merged, survivors = Gathering(frame.size), []
        for position, rows in enumerate(rows_by_channel(frame.columns[self.choice], len(self.regions))):
            if not len(rows):
                continue
            inner = frame.subset(self.regions[position].inputs, rows)
            if context.probe:
                context.probe.chose(self.node, position, inner)
            self.regions[position].run(inner, context)
            if inner.size:
                survivors.append(inner.positions())
                for merge in self.merges:
                    merged.put(merge.variable, survivors[-1], inner.columns[merge.sources[position]])
        frame.columns.update(merged.columns)
        if sum(map(len, survivors)) < frame.size:
            frame.keep(united(survivors, frame.size), self.dead)


class CountChannels(Instruction):
    """The bookkeeping of channels that hold only `let`s, which are computed for all events instead of being run."""

    isolated = True

    def __init__(self, choice: Expr, slots: Sequence[Sequence[int]]) -> None:
        self.reads, self.slots = (choice,), slots

    def run(self, frame: Frame, context: Context) -> None:
        for position, slots in enumerate(self.slots):
            count = int(np.count_nonzero(frame.columns[self.reads[0]] == position)) if slots else 0
            for slot in slots if count else ():
                context.entered[slot] += count
                context.passed[slot] += count
                context.weight_sum[slot] += count
                context.weight_max[slot] = 1.0


def selection(merge: Merge, choice: Expr) -> Compute:
    """Gives each event its own channel's value, where all channels' values may be computed."""
    first, last = merge.sources[0], merge.sources[-1]
    # Walks often keep a value or reverse it. A product does that in one pass instead of five.
    if len(merge.sources) == 2 and (last.op, *last.args) == ("negative", first):
        return Compute(
            merge.variable, lambda channels, kept: kept * (1 - 2 * channels.astype(np.int8)), [choice, first]
        )
    if len(merge.sources) == 2 and (first.op, *first.args) == ("negative", last):
        return Compute(merge.variable, lambda channels, kept: kept * (2 * channels.astype(np.int8) - 1), [choice, last])
    return Compute(merge.variable, _select, [choice, *merge.sources])


def _select(channels: Array, *sources: Any) -> Any:
    result = sources[0]
    for position, source in enumerate(sources[1:], 1):
        result = blend(channels == position, source, result)
    return result
