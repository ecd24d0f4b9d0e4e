"""Weights as plain functions of the uniform numbers, so that they can be searched.

Every reject lets its events through, and sampling methods are left out: their Jacobians are bounded, so they change no
singularity. The replay ends at a Markov chain, and after the first pass of a loop.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from mcgraph.arrays import Array, Floats, Indices
from mcgraph.expr.evaluate import evaluate
from mcgraph.expr.tree import TRUE, Expr
from mcgraph.graph.accounts import Tuning
from mcgraph.graph.analysis import Graph
from mcgraph.graph.nodes import Block, Branch, Factor, Loop, Map, Metropolis, Node, OwnMap, Reject, ShapeMap, Steps


@dataclass
class _Events:
    rows: Indices
    #: Of having passed the rejects so far.
    chance: Floats
    columns: dict[Expr, Array]

    def value(self, expr: Expr) -> Array:
        value = evaluate(expr, self.columns)
        return np.broadcast_to(value, (*np.shape(value)[:-1], len(self.rows)))

    def where(self, chosen: Array) -> _Events:
        rows = np.flatnonzero(chosen)
        columns = {expr: column.take(rows, axis=-1) for expr, column in self.columns.items()}
        return _Events(self.rows[rows], self.chance[rows], columns)

    def given(self, condition: Expr) -> _Events:
        chosen = True if condition is TRUE or not len(self.rows) else self.value(condition)
        return self if np.all(chosen) else self.where(np.asarray(chosen))


class Replay:
    """|w| / max_weight at a reject. With no reject, the quantity whose square gives the variance of the result."""

    def __init__(self, graph: Graph, tuning: Tuning, goal: Reject | None) -> None:
        self._graph, self._accounts, self._goal = graph, graph.accounts(tuning), goal
        self._offsets: dict[Node, int] = {}
        self.dimensions = 0
        #: Nothing that the replay cannot follow comes before the goal, or around it.
        self.complete = True
        for node in graph.nodes:
            if node is goal:
                break
            self.complete &= not isinstance(node, Loop | Metropolis)
            if isinstance(node, Map | Branch):
                self._offsets[node] = self.dimensions
                self.dimensions += node.uniform_count if isinstance(node, Map) else 1
        self._before = set(graph.nodes[: graph.nodes.index(goal) + 1] if goal else graph.nodes)

    def __call__(self, u: Floats) -> Floats:
        """Zero where the trial is lost, or where its weight is undefined."""
        self._u, self._found = u, np.zeros(u.shape[1])
        events = self._through(u)
        if self._goal is None and len(events.rows):
            self._found[events.rows] = np.abs(events.value(self._accounts.ledger.weight)) * np.sqrt(events.chance)
        return np.where(np.isfinite(self._found), self._found, 0.0)

    def describe(self, u: Floats) -> str:
        """The variables that one point gives."""
        self(u[:, None])
        return describe({expr: column[..., 0] for expr, column in self._drawn.items()})

    def _through(self, u: Floats) -> _Events:
        self._drawn: dict[Expr, Array] = {}
        return self._steps(self._graph.root, _Events(np.arange(u.shape[1]), np.ones(u.shape[1]), {}))

    def _steps(self, steps: Steps, events: _Events) -> _Events:
        for node in steps.nodes:
            if len(events.rows):
                events = self._node(node, events) if node in self._before else _none(events)
        return events

    def _node(self, node: Node, events: _Events) -> _Events:
        entry = self._accounts.entries[node]
        match node:
            case Map():
                if entry.column is not None:
                    events.columns[entry.column] = np.ones(len(events.rows))
                events = self._map(node, events)
                self._drawn |= {drawn: events.columns[drawn] for drawn in node.variables if len(events.rows)}
            case Factor():
                return events.given(entry.alive)
            case Reject() if entry.bound is not None and entry.column is not None:
                weights = events.value(entry.before) / events.value(entry.bound)
                if node is self._goal:
                    self._found[events.rows] = np.abs(weights)
                    return _none(events)
                events.chance = events.chance * np.minimum(np.abs(weights), 1)
                # Overweight is the fault of this reject, and not of a later one.
                events.columns[entry.column] = np.sign(weights) * (1 if self._goal else np.maximum(np.abs(weights), 1))
            case Branch():
                return self._branch(node, events.given(entry.alive))
            case Block():
                return self._steps(node.steps, events.given(entry.alive))
            case Loop():
                events.columns |= {state.current: events.value(state.initial) for state in node.states}
                for key, formula in node.formulas.items():
                    values = events.value(formula.expr) if len(events.rows) else np.empty(0)
                    events = events.where(values > 0 if key == "times" else values)
                return _none(self._steps(node.steps, events))
            case Metropolis():
                return _none(events)
        return events

    def _map(self, node: Map, events: _Events) -> _Events:
        if isinstance(node, OwnMap):
            events = events.where(events.value(node.integral.expr) > 0) if node.may_be_empty else events
            if len(events.rows):
                events.columns |= dict(zip(node.uniforms.values(), self._uniforms(node, events), strict=True))
                for drawn, image in zip(node.variables, node.images, strict=True):
                    events.columns[drawn] = events.value(image)
            return events
        assert isinstance(node, ShapeMap)
        drawn, u = node.variables[0], self._uniforms(node, events)
        shape = node.binder.fixed or node.binder.bind(*(evaluate(expr, events.columns) for expr in node.binder.inputs))
        empty = np.broadcast_to(shape.empty, u.shape).any(axis=0)
        if not empty.all():
            events.columns[drawn] = shape.sample(u if drawn.dims else u[0])
        return events.where(np.asarray(~empty)) if empty.any() else events

    def _uniforms(self, node: Map | Branch, events: _Events) -> Floats:
        start = self._offsets[node]
        return self._u[start : start + (node.uniform_count if isinstance(node, Map) else 1)].take(events.rows, axis=1)

    def _branch(self, node: Branch, events: _Events) -> _Events:
        if not len(events.rows):
            return events
        entry = self._accounts.entries[node]
        *cumulative, total = accumulate(events.value(share) for share in entry.shares)
        point = self._uniforms(node, events)[0] * total
        choice = sum((point >= edge for edge in cumulative), np.zeros(len(point), int))
        parts = []
        for position, steps in enumerate(node.lists):
            part = self._steps(steps, events.where(choice == position).given(entry.needed[position]))
            if len(part.rows):
                merged = {merge.variable: part.value(merge.sources[position]) for merge in entry.merges}
                part.columns = {expr: part.columns[expr] for expr in events.columns} | merged
                parts.append(part)
        if not parts:
            return _none(events)
        columns = {expr: np.concatenate([part.columns[expr] for part in parts], axis=-1) for expr in parts[0].columns}
        return _Events(np.concatenate([p.rows for p in parts]), np.concatenate([p.chance for p in parts]), columns)


def _none(events: _Events) -> _Events:
    return _Events(events.rows[:0], events.chance[:0], {})


def describe(values: dict[Expr, Array]) -> str:
    shown = []
    for expr, value in list(values.items())[:8]:
        numbers = [f"{number:.6g}" for number in np.ravel(value)[:6]] + ["…"] * (np.size(value) > 6)
        shown.append(f"{expr.payload} = " + (f"[{', '.join(numbers)}]" if np.ndim(value) else numbers[0]))
    return ", ".join(shown)
