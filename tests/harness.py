"""The statistical assertions that the engine's tests share."""

import math
import warnings

import numpy as np

import mcgraph

#: The suite makes thousands of comparisons. With other seeds, all of them pass 999 times in 1,000.
MAX_PULL = 5


def compiled(text, **options):
    return mcgraph.compile(mcgraph.loads(text), **options)


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcgraph.McgraphWarning)
        return call(*arguments, **options)


def assert_near(value, error, expected, max_error=0.02):
    """Within MAX_PULL standard errors, with the error itself at most `max_error` of the expectation (or of 1)."""
    assert abs(value - expected) <= MAX_PULL * error + 1e-9 * abs(expected), f"{value} ± {error}, expected {expected}"
    assert error <= max_error * (abs(expected) or 1)


def assert_right(text, integral, n=60_000, max_error=0.02, means=None, **options):
    """Holds `sample` and `integrate` to the integral and means, and returns the sample."""
    sampler = compiled(text, **options)
    results = [quietly(call, n, seed=11) for call in (sampler.sample, sampler.integrate)]
    for result in results:
        assert_near(result.integral.value, result.integral.error, integral, max_error)
        for name, expected in (means or {}).items():
            assert_near(result.observables[name].mean, result.observables[name].error, expected, max_error)
    assert len(results[0].weights) == n
    return results[0]


def assert_standard_normal(pulls):
    """Mean 0 and width 1, each within MAX_PULL of its own standard error."""
    pulls = np.asarray(pulls)
    assert abs(pulls.mean()) < MAX_PULL / math.sqrt(len(pulls)), f"mean {pulls.mean():.3f}"
    assert abs(pulls.std() - 1) < MAX_PULL / math.sqrt(2 * len(pulls)), f"width {pulls.std():.3f}"
