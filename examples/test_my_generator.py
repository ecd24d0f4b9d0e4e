"""Tests of a generator of your own. Run them with `pytest examples/test_my_generator.py`."""

import pytest
from scipy import stats

import mcgraph
from mcgraph.testing import assert_normalized

# The electron's share x of the greatest energy that it can have in muon decay.
MICHEL = """
steps:
  - map: {uniforms: [r], to: {x: cbrt(r)}, density: 3*x**2*(0 < x < 1)}
  - target: 2*x**2*(3 - 2*x)
  - reject: {max_weight: 2}
observables: {x: x}
expect: {integral: 1, means: {x: 7/10}}
"""


def test_it_is_normalised():
    assert_normalized(mcgraph.loads(MICHEL))


def test_the_events_follow_the_spectrum():
    x = mcgraph.compile(mcgraph.loads(MICHEL)).sample(50_000, seed=1).events["x"]
    assert stats.kstest(x, lambda x: x**3 * (2 - x)).pvalue > 1e-4


def test_a_wrong_mapping_would_be_caught():
    with pytest.raises(AssertionError):
        assert_normalized(mcgraph.loads(MICHEL.replace("cbrt(r)", "sqrt(r)")))
