"""How often does `check` fail a correct spec?

    python benchmarks/false_alarms.py [SECONDS]

Checks the correct specs and equivalent pairs of the tests, each for an equal share of the CPU time, with a fresh seed
and training seed every time. Counts the failures, and holds the first-stage p-values of the statistical tests against
the uniform distribution.
"""

from __future__ import annotations

import sys
import time
from collections import defaultdict
from itertools import count
from pathlib import Path

import numpy as np
from scipy import stats

import mcgraph
from mcgraph.checks import closure, equivalence, expectation, significance
from mcgraph.checks.mapping import frequencies

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from check_pairs import EQUIVALENT
from check_specs import CORRECT, MAPPINGS, mapping

LEVELS = (0.1, 0.01, significance.SUSPICIOUS)
chances: dict[str, list[float]] = defaultdict(list)
second_stages: dict[str, int] = defaultdict(int)


def record(module) -> None:
    name = module.__name__.rpartition(".")[2]

    def two_stages(measure, level=significance.LEVEL):
        def watched(stage):
            differences = measure(stage)
            if stage:
                second_stages[name] += 1
            else:
                chances[name] += [each.chance for each in differences.values() if each.found.error]
            return differences

        return significance.two_stages(watched, level)

    module.two_stages = two_stages


def main(seconds: float) -> None:
    for module in (expectation, closure, frequencies, equivalence):
        record(module)
    cases = {name: (text,) for name, text in CORRECT.items()}
    cases |= {f"mapping {name}": (mapping(*claim),) for name, claim in MAPPINGS.items()}
    cases |= {f"against {name}": pair for name, pair in EQUIVALENT.items()}
    seeds, checks, failures = count(1), 0, 0
    for name, specs in cases.items():
        end = time.process_time() + seconds / len(cases)
        while time.process_time() < end:
            seed = next(seeds)
            report = mcgraph.check(*specs, seed=seed, training_seed=seed, workers=1)
            checks, failures = checks + 1, failures + (not report.ok)
            for failure in report.failures:
                print(f"{name}, seed {seed}: {failure}", flush=True)

    limit = stats.beta.ppf(0.95, failures + 1, checks - failures)
    print(f"{failures} failures in {checks:,} checks of {len(cases)} specs: a rate below {limit:.2g} at 95% confidence")
    print(f"{'test':12} {'p-values':>9}", *(f"{f'below {level}':>12}" for level in LEVELS), "second stages")
    for name, found in chances.items():
        shares = (f"{np.mean(np.array(found) < level):12.4f}" for level in LEVELS)
        print(f"{name:12} {len(found):9,}", *shares, f"{second_stages[name]:13}")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 300)
