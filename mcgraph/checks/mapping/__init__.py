"""Holds each mapping of the author's own to the density and integral that are claimed for it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mcgraph.checks.mapping.claim import Claim, Geometry, earlier_variables
from mcgraph.checks.mapping.frequencies import compare_frequencies
from mcgraph.checks.mapping.leaks import find_leak
from mcgraph.checks.mapping.pointwise import Outcome, compare_pointwise, where_density_vanishes
from mcgraph.checks.report import Finding
from mcgraph.checks.significance import LEVEL
from mcgraph.checks.subject import Subject
from mcgraph.errors import RunError
from mcgraph.expr.evaluate import evaluate
from mcgraph.graph.nodes import OwnMap

_SETTINGS = 1 << 15
#: A surface of more dimensions, drawn with spare uniform numbers, is a phase space with a measure of its own.
_LARGEST_SURFACE = 4
_OTHER_MEASURE = "If the density is meant in other variables, map those, and derive the rest in a `let`."


def check_mappings(subject: Subject) -> Iterator[Finding]:
    nodes = [node for node in subject.graph.nodes if isinstance(node, OwnMap)]
    for node in nodes:
        for outcome in _outcomes(subject, node, LEVEL / len(nodes)):
            yield Finding("mapping", node.path, outcome.ok, outcome.message, outcome.caution)


def _outcomes(subject: Subject, node: OwnMap, level: float) -> Iterator[Outcome]:
    claim, rng = _claim(subject, node), subject.stream(f"mapping {node.path}")
    if claim is None:
        yield Outcome(True, "no event reaches it, so it is not tested", caution=True)
        return
    geometry = Geometry(claim, rng)
    if fault := where_density_vanishes(claim, geometry, rng):
        yield Outcome(False, fault)
        return
    try:
        outcome = _density(claim, geometry, level, rng)
        if geometry.is_surface and not outcome.ok:
            outcome = Outcome(False, f"{outcome.message} {_OTHER_MEASURE}")
        yield outcome
        if outcome.ok and not (geometry.is_surface and geometry.rank > _LARGEST_SURFACE):
            yield from filter(None, [find_leak(subject, claim, geometry, rng)])
    except RunError as error:
        yield Outcome(True, f"it is not fully tested: outside the mapping's own points, {error.cause}", caution=True)


def _density(claim: Claim, geometry: Geometry, level: float, rng: np.random.Generator) -> Outcome:
    outcome = compare_pointwise(claim, geometry, rng) if geometry.rank == claim.uniforms else None
    if outcome and not (outcome.ok and geometry.has_atoms):
        return outcome
    if geometry.is_surface and (geometry.rank > _LARGEST_SURFACE or geometry.chart is None):
        cause = f"its {len(claim.names)} coordinates fill only {geometry.rank} dimensions, so its density is not tested"
        return Outcome(True, f"{cause}. Hold it to a known integral with `expect`.", caution=True)
    return compare_frequencies(claim, geometry, level, rng)


def _claim(subject: Subject, node: OwnMap) -> Claim | None:
    """With the values of the earlier variables taken from real events."""
    if not (earlier := earlier_variables(node)):
        return Claim(node, {})
    columns = subject.columns_at(node, earlier, _SETTINGS)
    if columns is None:
        return None
    has_mass = np.broadcast_to(evaluate(node.formulas["integral"].expr, columns) > 0, columns[earlier[0]].shape[-1])
    return Claim(node, {expr: column[..., has_mass] for expr, column in columns.items()}) if has_mass.any() else None
