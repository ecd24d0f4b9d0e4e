"""The instruction for a `loop`. Each pass works on the events that are still running, and on no others."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from mcgraph.arrays import Array
from mcgraph.errors import RunError
from mcgraph.graph.nodes import Loop, State
from mcgraph.kernel.context import Context
from mcgraph.kernel.frame import Columns, Frame, Gathering, taken
from mcgraph.kernel.region import Instruction, Region

DEFAULT_MAX_ITERATIONS = 100_000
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
        self.condition, self.times = (
            node.formulas[key].expr if key in node.formulas else None for key in ("while", "times")
        )
        current = {state.current for state in states}
        self.body = Region(body, [state.following for state in states])
        self.test = Region(test, [*self.body.inputs, *current, *filter(None, [self.condition, self.times])])
        self.invariants = self.test.inputs - current
        self.body.protect(self.invariants)
        self.test.protect(self.invariants)
        # What the body reads, and what it never touches but the next pass needs.
        self.carried = self.body.inputs | self.invariants
        self.reads = [*self.invariants, *(state.initial for state in states)]
        self.writes = [state.final for state in states]
        self.unused = (current | {self.condition}) - self.carried

    def run(self, frame: Frame, context: Context) -> None:
        inner = frame.subset(self.invariants, None)
        inner.columns.update({state.current: frame.column(state.initial) for state in self.states})
        if self.times is not None:
            self._check_times(inner)
        done, ended = Gathering(frame.size), np.zeros(frame.size, bool)
        self._iterate(inner, 0, done, ended, context)
        frame.columns.update(done.columns)
        if not ended.all():
            frame.keep(ended.nonzero()[0], self.dead)

    def _iterate(self, inner: Frame, passes: int, done: Gathering, ended: Array, context: Context) -> None:
        fruitless, since = 0, time.monotonic()
        while True:
            size = inner.size
            self.test.run(inner, context)
            going = self._going(inner, passes)
            if not going.all():
                stopped = (~going).nonzero()[0]
                rows = stopped if inner.rows is None else taken(inner.rows, stopped)
                ended[rows] = True
                for state in self.states:
                    done.put(state.final, rows, taken(inner.columns[state.current], stopped))
                inner.keep(going.nonzero()[0], filter(None, self.unused))
            if inner.size and passes >= self.limit:
                raise self._endless(inner, f"reached max_iterations = {self.limit:,}")
            context.check_cancelled()
            context.passes += inner.size
            self.body.run(inner, context)
            if not inner.size:
                return
            following = {state.current: inner.column(state.following) for state in self.states}
            inner.replace(Columns({expr: inner.columns[expr] for expr in self.invariants} | following))
            passes += 1
            if inner.size < size or self.times is not None:
                fruitless, since = 0, time.monotonic()
            elif inner.size > _SCOUTS:
                if (fruitless := fruitless + size) > _FRUITLESS_WORK:
                    self._iterate(_split_off(inner, _SCOUTS), passes, done, ended, context)
                    fruitless, since = -(1 << 62), time.monotonic()
            elif self.node.max_iterations is None and time.monotonic() - since > _ENDLESS_SECONDS:
                raise self._endless(inner, f"ended no event for {_ENDLESS_SECONDS:g} s, after {passes:,} iterations")

    def _going(self, inner: Frame, passes: int) -> Array:
        if self.times is None:
            assert self.condition is not None
            return inner.column(self.condition)
        going = inner.column(self.times) > passes
        return going if self.condition is None else going & inner.columns[self.condition]

    def _check_times(self, inner: Frame) -> None:
        assert self.times is not None
        times = inner.column(self.times)
        if not (valid := (times >= 0) & (times == np.floor(times))).all():
            raise RunError(f"`times` is {times[valid.argmin()]:g}", "It must be a whole number, 0 or more.")
        if self.condition is None and times.max() > self.limit:
            raise RunError(f"`times` is {times.max():g}, past max_iterations = {self.limit:,}", "Raise max_iterations.")

    def _endless(self, inner: Frame, cause: str) -> RunError:
        shown = [state.current for state in self.states if state.current in inner.columns and state.current.mask > 1]
        return RunError(
            f"step {self.node.path}: the loop {cause}{inner.describe(0, shown[:8])}",
            "Check that its steps can make `while` false. If such long walks are real, set a higher max_iterations.",
        )


def _split_off(frame: Frame, count: int) -> Frame:
    first = frame.subset(frame.columns, np.arange(count))
    first.parent, first.rows = frame.parent, frame.positions()[:count]
    frame.keep(np.arange(count, frame.size))
    return first
