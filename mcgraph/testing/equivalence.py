"""Compares two specs, or the events of two results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcgraph import checks
from mcgraph.checks.contrasts import LEVELS, contrasts
from mcgraph.checks.report import WHOLE_SPEC, Finding, Report
from mcgraph.checks.significance import LEVEL, WRITTEN_PRECISION, Difference
from mcgraph.errors import UsageError
from mcgraph.run.result import Estimate, Result
from mcgraph.testing.sources import Sample, samples_in


def equivalence_report(first: Any, second: Any, options: Mapping[str, Any]) -> Report:
    if isinstance(first, Result) != isinstance(second, Result):
        raise UsageError("a result cannot be compared with a spec", "Give two specs, or two results.")
    if isinstance(first, Result):
        if options:
            raise UsageError(f"results are already run, so {', '.join(options)} cannot apply", "Give the specs.")
        return Report("the two results", first.seed, tuple(_result_findings(first, second)))
    subject, other = checks.prepare([first, second], **options)
    return Report(subject.name, subject.seed, tuple(checks.compare(subject, other)))


def _result_findings(first: Result, second: Result) -> Iterator[Finding]:
    slack = WRITTEN_PRECISION * abs(second.integral.value)
    differences = {(WHOLE_SPEC, "the integral"): Difference(first.integral, second.integral, slack=slack)}
    for name in first.observables.keys() & second.observables.keys():
        one, two = (Estimate(r.observables[name].mean, r.observables[name].error) for r in (first, second))
        differences[name, f"the mean of {name}"] = Difference(one, two, slack=1e-9 * abs(two.value))
    ours, theirs = samples_in(first), samples_in(second)
    for name in (name for name in ours if name in theirs):
        differences |= {(name, what): found for what, found in _differences(ours[name], theirs[name])}
    for name in dict.fromkeys(node for node, _ in differences):
        key = max((key for key in differences if key[0] == name), key=lambda key: abs(differences[key].pull))
        ok = differences[key].chance > LEVEL / len(differences)
        yield Finding("against", name, ok, f"{key[1]} is {differences[key]}")


def _differences(one: Sample, two: Sample) -> Iterator[tuple[str, Difference]]:
    cuts = np.unique(np.quantile(np.concatenate([one.values, two.values]), LEVELS, method="lower"))
    # Values that differ only by rounding belong in one bin.
    edges = np.concatenate([[-np.inf], cuts + 1e-12 * np.abs(cuts), [np.inf]])
    first, second = one.binned(edges), two.binned(edges)
    pooled = (first.sums + second.sums) / 2
    for contrast in contrasts(np.abs(pooled)):
        found, expected = (binned.mean(contrast.scores, pooled) for binned in (first, second))
        yield contrast.wording(one.name, edges), Difference(found, expected, slack=1e-9)
