"""Holds the integral and the means to the spec's `expect`."""

from __future__ import annotations

import math
from collections.abc import Iterator

from mcgraph.checks.report import Finding
from mcgraph.checks.significance import WRITTEN_PRECISION, Difference, two_stages
from mcgraph.checks.subject import Measurement, Subject
from mcgraph.run.result import Estimate

INTEGRAL = "the integral"
_ROUNDING_OF_ZERO = 1e-12
#: Something that should happen this often in a run does happen.
_SURELY_SEEN = 15


def check_expectation(subject: Subject) -> Iterator[Finding]:
    expectation = subject.graph.expectation
    expected = {mean_of(name): value for name, value in expectation.means.items()}
    if expectation.integral is not None:
        expected = {INTEGRAL: expectation.integral, **expected}

    def measure(stage: int) -> dict[str, Difference]:
        run = subject.integration(stage)
        found = estimates(run)
        return {
            what: against_value(found[what], value, run.degrees, None if what == INTEGRAL else run.result.event_count)
            for what, value in expected.items()
            if what in found
        }

    verdicts = two_stages(measure)
    for what in expected:
        if what not in verdicts:
            message = f"{what} cannot be measured, since the integral is too close to zero. Remove it from `expect`."
            yield Finding("expect", "expect", True, message, caution=True)
        elif verdicts[what].ok:
            yield Finding("expect", "expect", True, f"{what} is {verdicts[what].difference}")
        else:
            remedy = "Check the expected value (to seven digits), then the ranges and the factors of the weights."
            yield Finding("expect", "expect", False, f"{what} is {verdicts[what].difference}. {remedy}")


def mean_of(name: str) -> str:
    return f"the mean of '{name}'"


def estimates(run: Measurement) -> dict[str, Estimate]:
    """The integral, and the means unless they divide by a sum that may be zero."""
    found, weights = {INTEGRAL: run.result.integral}, run.tally.events.weights
    signed = weights.negative and weights.negative < weights.count
    if weights.count and not (signed and abs(run.result.integral.value) < 10 * run.result.integral.error):
        found |= {mean_of(name): Estimate(seen.mean, seen.error) for name, seen in run.result.observables.items()}
    return found


def against_value(found: Estimate, expected: float, degrees: float = math.inf, events: int | None = None) -> Difference:
    """`events` is given for a mean, whose error of zero may only say that something rare has not happened yet."""
    slack, error = WRITTEN_PRECISION * abs(expected), 0.0
    if events is not None:
        slack = slack or _ROUNDING_OF_ZERO
        if not found.error and found.value in (0, 1):
            slack += _SURELY_SEEN / max(events, 1)
    if found.value * expected > 0 and abs(expected) > abs(found.value) and found.error > 0.05 * abs(found.value):
        # A count that falls short by chance understates its error too. This restores the error of the expected count.
        error = found.error * math.sqrt(expected / found.value - 1)
    return Difference(Estimate(found.value, math.hypot(found.error, error)), Estimate(expected, 0.0), degrees, slack)
