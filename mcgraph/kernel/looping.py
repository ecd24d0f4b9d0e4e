"""The instruction for a `loop`. Each pass works on the events that are still running, and on no others."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from mcgraph.arrays import Array, Indices
from mcgraph.errors import RunError
from mcgraph.expr.tree import Expr
from mcgraph.graph.nodes import Loop, State
from mcgraph.kernel.context import Context
from mcgraph.kernel.frame import Columns, Frame, Gathering, taken, united
from mcgraph.kernel.region import Instruction, Region

DEFAULT_MAX_ITERATIONS = 100_000
#: Events run in slices that fit the cache. What is left of the slices is pooled, so long walks share their passes.
_SLICE = 1 << 17
#: Below this share of leaving events, filling their gaps is cheaper than moving all the others.
_FEW = 0.2
#: When this many event-passes end no event, a few events go ahead, so that an endless loop shows at little cost.
_FRUITLESS_WORK = 20_000_000
_SCOUTS = 512
_ENDLESS_SECONDS = 12.0


class Repeat(Instruction):
    def __init__(
        self, node: Loop, states: Sequence[State], test: Sequence[Instruction], body: Sequence[Instruction]
    ) -> None:
        self.node, self.states = node, states
        self.limit = node.max_iterations or DEFAULT_MAX_ITERATIONS
        self.condition = node.formulas["while"].expr if "while" in node.formulas else None
        self.times = node.formulas["times"].expr if "times" in node.formulas else None
        current, deciding = {state.current for state in states}, set(filter(None, [self.condition, self.times]))
        self.body = Region(body, [state.following for state in states])
        self.test = Region(test, self.body.inputs | current | deciding)
        self.invariants = self.test.inputs - current
        self.body.protect(self.invariants)
        self.test.protect(self.invariants)
        #: Not worth moving when events leave.
        self.unused = (current | deciding) - self.body.inputs - self.invariants
        self.reads = [*self.invariants, *(state.initial for state in states)]
        self.writes = [state.final for state in states]

    def prepare(self, live: set[Expr]) -> bool:
        self.results = [state for state in self.states if state.final in live]
        return True

    def scratch(self) -> int:
        return max(self.test.footprint(), self.body.footprint())

    def run(self, frame: Frame, context: Context) -> None:
        sources = {expr: expr for expr in self.invariants} | {state.current: state.initial for state in self.states}
        columns = Columns({expr: _own(frame.column(source)) for expr, source in sources.items()})
        running = Frame(columns, frame.size, frame)
        if self.times is not None:
            self._check_times(running.column(self.times))
        walk = _Walk(self, frame.size, context)
        walk.finish(running)
        frame.columns.update(walk.results.columns)
        if sum(map(len, walk.ended)) < frame.size:
            frame.keep(united(walk.ended, frame.size), self.dead)

    def going(self, running: Frame, passes: int) -> Array:
        if self.times is None:
            assert self.condition is not None
            return running.column(self.condition)
        going = running.column(self.times) > passes
        return going if self.condition is None else going & running.columns[self.condition]

    def _check_times(self, times: Array) -> None:
        if not (valid := (times >= 0) & (times == np.floor(times))).all():
            raise RunError(f"`times` is {times[valid.argmin()]:.15g}", "It must be a whole number, 0 or more.")
        if self.condition is None and times.max() > self.limit:
            raise RunError(f"`times` is {times.max():g}, past max_iterations = {self.limit:,}", "Raise max_iterations.")

    def endless(self, running: Frame, cause: str) -> RunError:
        shown = [state.current for state in self.states if state.name and state.current in running.columns]
        return RunError(
            f"step {self.node.path}: the loop {cause}{running.describe(0, shown[:8])}",
            "Check that its steps can make `while` false. If such long walks are real, set a higher max_iterations.",
        )


def _own(column: Array) -> Array:
    return column.copy() if column.strides[-1] else column


class _Walk:
    """One batch of events on their way through a loop."""

    def __init__(self, loop: Repeat, size: int, context: Context) -> None:
        self.loop, self.context = loop, context
        self.results = Gathering(size)
        self.ended: list[Indices] = []
        self._scouted = False

    def finish(self, running: Frame) -> None:
        passes = 0
        while running.size > _SLICE:
            slices = running.split(_SLICE)
            reached = self._advance(slices[0], passes, size_floor=_SLICE // 4)
            for later in slices[1:]:
                self._advance(later, passes, until=reached)
            running, passes = Frame.joined(slices), reached
        self._advance(running, passes)

    def _advance(self, running: Frame, passes: int, until: float = math.inf, size_floor: int = 0) -> int:
        fruitless, since = 0, time.monotonic()
        while running.size > size_floor and passes < until:
            size = running.size
            self._pass(running, passes)
            passes += 1
            if running.size < size or self.loop.times is not None:
                fruitless, since = 0, time.monotonic()
            elif size > _SCOUTS:
                if (fruitless := fruitless + size) > _FRUITLESS_WORK and not self._scouted:
                    self._scouted = True
                    self._advance(running.split(_SCOUTS)[0], passes)
                    running.keep(np.arange(_SCOUTS, size))
            elif self.loop.node.max_iterations is None and time.monotonic() - since > _ENDLESS_SECONDS:
                raise self.loop.endless(running, f"ended no event for {_ENDLESS_SECONDS:g} s, in {passes:,} iterations")
        return passes

    def _pass(self, running: Frame, passes: int) -> None:
        loop, context = self.loop, self.context
        loop.test.run(running, context)
        going = loop.going(running, passes)
        stopped = (~going).nonzero()[0]
        if len(stopped):
            rows = stopped if running.rows is None else taken(running.rows, stopped)
            self.ended.append(rows)
            for state in loop.results:
                self.results.put(state.final, rows, taken(running.columns[state.current], stopped))
            # A probe may hold on to the columns that it has seen.
            if len(stopped) < _FEW * running.size and running.size > _SCOUTS and context.probe is None:
                running.remove(stopped, going, loop.unused)
            else:
                running.keep(going.nonzero()[0], loop.unused)
        if running.size and passes >= loop.limit:
            raise loop.endless(running, f"reached max_iterations = {loop.limit:,}")
        context.check_cancelled()
        context.passes += running.size
        loop.body.run(running, context)
        if running.size:
            columns = Columns({expr: running.columns[expr] for expr in loop.invariants})
            for state in loop.states:
                columns[state.current] = running.column(state.following)
            running.replace(columns)
