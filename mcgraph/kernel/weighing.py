"""Instructions that drop events by their weight, and those that keep the books."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mcgraph.arrays import Floats, Indices
from mcgraph.errors import RunError
from mcgraph.expr.tree import ONE, Expr
from mcgraph.graph.nodes import Factor, Node, Reject, Target
from mcgraph.kernel.chance import accepted_rows
from mcgraph.kernel.context import Context, ScorePiece
from mcgraph.kernel.frame import Frame, repeated, taken
from mcgraph.kernel.region import Instruction
from mcgraph.stats.ratio import dot

#: A weight that exceeds its bound by no more than rounding is not overweight.
AT_BOUND = 1 + 1e-7


class Enter(Instruction):
    def __init__(self, slot: int) -> None:
        self.slot = slot

    def run(self, frame: Frame, context: Context) -> None:
        context.entered[self.slot] += frame.size


class Leave(Instruction):
    isolated = True

    def __init__(self, slot: int, weight: Expr | None) -> None:
        self.slot = slot
        self.reads = (weight,) if weight else ()
        self.unweighted = weight is ONE

    def run(self, frame: Frame, context: Context) -> None:
        context.passed[self.slot] += frame.size
        if self.unweighted:
            context.weight_sum[self.slot] += frame.size
            context.weight_max[self.slot] = 1.0
        elif self.reads:
            _note_weights(context, self.slot, frame.summary(self.reads[0]))


def _note_weights(context: Context, slot: int, summary: tuple[float, float, float]) -> None:
    total, least, most = summary
    context.weight_sum[slot] += total
    context.weight_max[slot] = max(context.weight_max[slot], most, -least)


class Watch(Instruction):
    def __init__(self, node: Node, exprs: Sequence[Expr]) -> None:
        self.node, self.reads = node, exprs

    def run(self, frame: Frame, context: Context) -> None:
        if context.probe:
            context.probe.watched(self.node, [frame.column(expr) for expr in self.reads])


class Demand(Instruction):
    """Has its columns computed here, rather than where they are first used."""

    isolated = True

    def __init__(self, exprs: Sequence[Expr]) -> None:
        self.reads = exprs

    def prepare(self, live: set[Expr]) -> bool:
        return bool(self.reads)

    def run(self, frame: Frame, context: Context) -> None:
        pass


class CountUndefined(Instruction):
    isolated = True

    def __init__(self, slot: int, undefined: Expr) -> None:
        self.slot, self.reads = slot, (undefined,)

    def run(self, frame: Frame, context: Context) -> None:
        context.undefined[self.slot] += int(np.count_nonzero(frame.column(self.reads[0])))


class Keep(Instruction):
    isolated = True

    def __init__(self, condition: Expr) -> None:
        self.reads = (condition,)

    def run(self, frame: Frame, context: Context) -> None:
        condition = frame.column(self.reads[0])
        if not condition.all():
            frame.keep(condition.nonzero()[0], self.dead)


class Weigh(Instruction):
    """Drops the events whose factor is zero, and stops the run at a weight that is not finite."""

    isolated = True

    def __init__(self, node: Factor, weight: Expr, shown: tuple[Expr, ...]) -> None:
        self.node, self.weight, self.shown = node, weight, shown
        self.reads = (weight, node.formula.expr, *shown)

    def run(self, frame: Frame, context: Context) -> None:
        _, least, most = frame.summary(self.weight)
        finite = math.isfinite(least) and math.isfinite(most)
        if finite and (least > 0 or most < 0):
            return
        factor = frame.column(self.node.formula.expr)
        alive = factor != 0
        if not finite and (faulty := alive & ~np.isfinite(frame.column(self.weight))).any():
            raise self._error(frame, int(faulty.argmax()), factor)
        frame.keep(alive.nonzero()[0], self.dead)

    def _error(self, frame: Frame, row: int, factor: Floats) -> RunError:
        subject, event = f"the {self.node.kind} '{self.node.formula.text}'", frame.describe(row, self.shown)
        if not math.isfinite(factor[row]):
            return RunError(
                f"step {self.node.path}: {subject} is {_word(factor[row])}{event}",
                "Narrow the range, or guard the expression with an earlier `cut` or with where(condition, value, 0).",
            )
        remedy = "The product of the weights overflows. Rescale them."
        if isinstance(self.node, Target):
            remedy = "The density of the maps is zero or undefined there. Check each `density`, in every channel."
        weight = frame.column(self.weight)[row]
        return RunError(f"step {self.node.path}: {subject} makes the weight {_word(weight)}{event}", remedy)


def _word(value: float) -> str:
    return "NaN" if math.isnan(value) else "infinite"


def _finite_summary(frame: Frame, weight: Expr, shown: Sequence[Expr]) -> tuple[float, float, float]:
    summary = frame.summary(weight)
    if not (math.isfinite(summary[1]) and math.isfinite(summary[2])):
        weights = frame.column(weight)
        row = int(np.isfinite(weights).argmin())
        raise RunError(
            f"the weight is {_word(weights[row])}{frame.describe(row, shown)}",
            "A shape's integral, a coefficient or a product of weights is beyond the range of floats. Rescale it.",
        )
    return summary


class Observe(Instruction):
    """Notes the weights that reach a reject."""

    isolated = True

    def __init__(self, node: Reject, slot: int, weight: Expr, shown: tuple[Expr, ...]) -> None:
        self.node, self.slot, self.weight, self.shown = node, slot, weight, shown
        self.reads = (weight, *shown)

    def run(self, frame: Frame, context: Context) -> None:
        _note_weights(context, self.slot, _finite_summary(frame, self.weight, self.shown))
        if context.probe:
            context.probe.weighed(self.node, frame.column(self.weight).copy())


class Accept(Instruction):
    """Keeps an event with the chance |w| / bound, and gives it the weight ±1, or w / bound if that is larger."""

    isolated = True

    def __init__(self, observe: Observe, bound: Expr, provisional: bool, accepted: Expr) -> None:
        self.node, self.slot, self.weight, self.shown = observe.node, observe.slot, observe.weight, observe.shown
        self.bound, self.provisional = bound, provisional
        named = self.node.strict or not bound.is_constant
        self.reads, self.writes = (self.weight, bound, *self.shown * named), (accepted,)

    def run(self, frame: Frame, context: Context) -> None:
        weights = frame.column(self.weight)
        total, least, most = frame.summary(self.weight)
        if self.provisional:
            bound = max(context.provisional_bounds.get(self.node, 1e-300), most, -least)
            context.provisional_bounds[self.node] = bound
        elif self.bound.is_constant:
            bound = float(self.bound.payload)
        else:
            weights, bound = weights / self._varying_bound(frame), 1.0
            total, least, most = float(weights.sum()), float(weights.min()), float(weights.max())
        magnitudes = np.abs(weights) if least < 0 else weights
        context.load[self.slot] += (float(magnitudes.sum()) if least < 0 else total) / bound
        rows = accepted_rows(context.rng, magnitudes, bound, max(most, -least))
        if max(most, -least) > bound * AT_BOUND:
            kept = self._with_overweight(frame, context, taken(weights, rows) / bound, rows)
        else:
            kept = np.sign(taken(weights, rows)) if least < 0 else repeated(1.0, len(rows))
        frame.keep(rows, self.dead)
        frame.columns[self.writes[0]] = kept

    def _varying_bound(self, frame: Frame) -> Floats:
        bounds: Floats = frame.columns[self.bound]
        if not (valid := (bounds > 0) & (bounds < math.inf)).all():
            row = int(valid.argmin())
            cause = f"max_weight is {bounds[row]:g}{frame.describe(row, self.shown)}"
            raise RunError(cause, "It must be positive and finite wherever the weight is not zero.")
        return bounds

    def _with_overweight(self, frame: Frame, context: Context, ratios: Floats, rows: Indices) -> Floats:
        over = (np.abs(ratios) > AT_BOUND).nonzero()[0]
        sizes = np.abs(ratios[over])
        if self.node.strict and len(over):
            row = int(rows[over[sizes.argmax()]])
            weight = abs(frame.column(self.weight)[row])
            raise RunError(
                f"step {self.node.path}: an overweight event: its weight {weight:.6g} exceeds max_weight "
                f"{weight / sizes.max():.6g}{frame.describe(row, self.shown)}",
                "Raise max_weight. Overweight is an error with on_overweight: error, and in a normalised block.",
            )
        context.overweight[self.slot] += len(over)
        context.excess[self.slot] += float((sizes - 1).sum())
        kept: Floats = np.sign(ratios)
        kept[over] = ratios[over]
        return kept


class Score(Instruction):
    """Hands the scores of these events to their level. `chances` are the columns of the blocks within the level."""

    def __init__(self, value: Expr, factor: float, depth: int, chances: Mapping[int, Expr], with_rows: bool) -> None:
        self.factor, self.depth, self.chances, self.with_rows = factor, depth, chances, with_rows
        self.reads = (value, *chances.values())

    def run(self, frame: Frame, context: Context) -> None:
        values, summary = frame.column(self.reads[0]), _finite_summary(frame, self.reads[0], ())
        rows = frame.trial_rows() if self.with_rows else None
        context.scores.append(ScorePiece(values, self.factor, summary, rows))
        for block, chance in self.chances.items():
            context.scored[block, self.depth] += self.factor * dot(values, frame.columns[chance])


class TakeControls(Instruction):
    def __init__(self, controls: Sequence[Expr]) -> None:
        self.reads = controls

    def run(self, frame: Frame, context: Context) -> None:
        assert context.controls is not None
        rows = frame.trial_rows()
        context.controls[:, slice(None) if rows is None else rows] = [frame.column(expr) for expr in self.reads]
        if not np.isfinite(context.controls).all():
            raise RunError("a control's density is NaN or infinite for some events", "Guard it with where(…).")


class Finish(Instruction):
    """Drops the events whose weight has underflowed to zero."""

    isolated = True

    def __init__(self, weight: Expr) -> None:
        self.reads = (weight,)

    def run(self, frame: Frame, context: Context) -> None:
        _, least, most = _finite_summary(frame, self.reads[0], ())
        if least <= 0 <= most:
            frame.keep((frame.column(self.reads[0]) != 0).nonzero()[0], self.dead)
