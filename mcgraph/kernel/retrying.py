"""The instruction for a block that loops on its own until every event has an accepted try."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

import numpy as np

from mcgraph.arrays import Floats, Indices
from mcgraph.errors import RunError
from mcgraph.expr.tree import Expr
from mcgraph.graph.nodes import Block
from mcgraph.kernel.context import FUTILE_SECONDS, FUTILE_TRIES, Context, dense_scores, nothing_passes
from mcgraph.kernel.frame import Columns, Frame, Gathering, taken
from mcgraph.kernel.region import Emitter, Instruction, Region
from mcgraph.stats.ratio import Ratio

_LEAST_TRIES = 256


class Retry(Instruction):
    def __init__(
        self, node: Block, body: Emitter, weight: Expr, batch: int, depth: int, chances: Mapping[int, Expr]
    ) -> None:
        """`chances` are the columns of the counted blocks within, and last this block's own if it is counted."""
        self.node, self.body, self.weight, self.batch, self.depth, self.chances = (
            node,
            body,
            weight,
            batch,
            depth,
            chances,
        )
        self.own = list(chances)[-1] if node.counted else None
        self.writes = [*(expr for expr in body.defined if expr.op == "variable"), *chances.values()]

    def prepare(self, live: set[Expr]) -> bool:
        inner = {*live, *self.chances.values()}
        self.outputs = [expr for expr in dict.fromkeys(self.writes) if expr in inner and expr in self.body.defined]
        self.region = Region(self.body.instructions, [*self.outputs, self.weight])
        self.reads = list(self.region.inputs)
        return True

    def scratch(self) -> int:
        return self.region.footprint()

    def run(self, frame: Frame, context: Context) -> None:
        done, pending = Gathering(frame.size), np.arange(frame.size)
        tries, accepted = context.tries_and_accepted.get(self.node, (0, 0))
        copies = tries / (accepted or 0.25) if tries else 1.0
        futile, since = 0, time.monotonic()
        context.retries -= frame.size
        while len(pending):
            context.check_cancelled()
            attempt, owners = self._attempt(frame, pending, copies)
            size = attempt.size
            scores = self._run(attempt, context)
            tries, accepted = tries + size, accepted + attempt.size
            if attempt.size:
                pending = self._deliver(attempt, owners, scores, pending, done)
                futile, since = 0, time.monotonic()
            elif (futile := futile + size) > FUTILE_TRIES or time.monotonic() - since > FUTILE_SECONDS:
                raise self._stalled(frame, context, int(pending[0]), accepted, futile)
            # Where acceptance varies by event, those that are left are the hard ones.
            recent = (size, attempt.size) if self.reads else (tries, accepted)
            copies = recent[0] / recent[1] if recent[1] else 4 * max(copies, 1.0)
            copies = min(copies, self.batch)
        context.tries_and_accepted[self.node] = tries, accepted
        frame.columns.update(done.columns)
        if self.own is not None:
            context.delivered[self.own] += frame.size
            for block, chance in self.chances.items():
                context.carried[block, self.depth] += done.columns[chance].sum()

    def _attempt(self, frame: Frame, pending: Indices, copies: float) -> tuple[Frame, Indices | None]:
        if not self.reads:
            wanted = (len(pending) + 2 * math.sqrt(len(pending))) * copies
            return Frame(Columns(), math.ceil(min(wanted, self.batch))), None
        # Copies are tried at once, and only an event's first success counts. A few keep the waste low.
        each = max(int(copies / 3), _LEAST_TRIES // len(pending))
        owners = np.repeat(pending, max(1, min(each, self.batch // len(pending))))
        return Frame(Columns({expr: taken(frame.columns[expr], owners) for expr in self.reads}), len(owners)), owners

    def _run(self, attempt: Frame, context: Context) -> Floats | None:
        size, outer = attempt.size, context.scores
        context.scores = []
        self.region.run(attempt, context)
        pieces, context.scores = context.scores, outer
        context.retries += size
        if self.node.normalize and attempt.size and attempt.summary(self.weight)[1] < 0:
            raise RunError("a normalised block is a probability distribution, and this one has negative weights", _SIGN)
        if self.own is None and context.probe is None:
            return None
        scores = dense_scores(pieces, size)
        if context.probe:
            context.probe.scored(self.node, scores)
        if self.own is not None:
            context.acceptance[self.own] = context.acceptance[self.own].merged(Ratio.of_values(scores))
        return scores

    def _deliver(
        self, attempt: Frame, owners: Indices | None, scores: Floats | None, pending: Indices, done: Gathering
    ) -> Indices:
        rows = attempt.positions()
        chosen: Indices | slice
        into: Indices | slice
        if owners is None:
            count = min(len(pending), attempt.size)
            chosen, into, pending = slice(count), slice(pending[0], pending[0] + count), pending[count:]
        else:
            served = owners[rows]
            chosen = np.flatnonzero(np.concatenate([[True], served[1:] != served[:-1]]))
            into = served[chosen]
            waiting = np.ones(done.size, bool)
            waiting[into] = False
            pending = pending[waiting[pending]]
        for expr in self.outputs:
            done.put(expr, into, attempt.columns[expr][..., chosen])
        if self.own is not None and scores is not None:
            done.put(self.chances[self.own], into, scores[rows[chosen]])
        return pending

    def _stalled(self, frame: Frame, context: Context, row: int, accepted: int, tries: int) -> RunError:
        if not self.node.normalize and not accepted:
            return nothing_passes(context.nodes, context.node_tally())
        event = frame.describe(row, sorted((e for e in self.reads if e.op == "variable"), key=lambda e: e.mask)[:8])
        culprit = "" if accepted else f" ({nothing_passes(context.nodes, context.node_tally()).cause})"
        return RunError(
            f"step {self.node.path}: the block accepted none of {tries:,} tries{event}{culprit}",
            "A normalised block must be possible for every event that reaches it. Cut the others off before it.",
        )


_SIGN = "Move the sign into a `weight` after the block."
