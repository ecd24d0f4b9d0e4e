"""mcgraph's VEGAS against the `vegas` package (pip install vegas), side by side on one worker.

Both train with 10 × 100,000 trials and measure with 4,000,000. The merit is 1/(error² × CPU time), training included.
The peer runs with its adaptation left on and with it switched off for the measurement, and the better one counts.

    python benchmarks/vegas_peer.py [--dimensions 5] [--seeds 3] [--draw 0]
"""

import argparse
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import gvar
import numpy as np
import vegas

import mcgraph
from mcgraph.arrays import Floats

ITERATIONS = 10
TRAINING_TRIALS = 100_000
MEASURING_TRIALS = 400_000


@dataclass(frozen=True)
class Case:
    name: str
    dimensions: int
    target: str  # in x and the params
    params: dict[str, list[float]]
    function: Callable[[Floats], Floats]  # of (dimensions, count)
    integral: float


@dataclass(frozen=True)
class Run:
    value: float
    error: float
    seconds: float


def gaussian_integral(steepness: float, centre: float) -> float:
    return math.sqrt(math.pi) / (2 * steepness) * (math.erf(steepness * centre) + math.erf(steepness * (1 - centre)))


def squared_norm(x: Floats) -> Floats:
    return np.einsum("ij,ij->j", x, x)


def weighted_sum(a: Floats, x: Floats) -> Floats:
    """Not `a @ x`: idle BLAS threads would add to the peer's CPU time."""
    return np.einsum("i,ij->j", a, x)


def peaks() -> list[Case]:
    return [
        Case(
            "gauss_8d",
            8,
            "exp(-100*sum((x - 0.5)**2))",
            {},
            lambda x: np.exp(-100 * squared_norm(x - 0.5)),
            gaussian_integral(10, 0.5) ** 8,
        ),
        Case(
            "camel_4d",
            4,
            "exp(-100*sum((x - 1/3)**2)) + exp(-100*sum((x - 2/3)**2))",
            {},
            lambda x: np.exp(-100 * squared_norm(x - 1 / 3)) + np.exp(-100 * squared_norm(x - 2 / 3)),
            2 * gaussian_integral(10, 1 / 3) ** 4,
        ),
    ]


def genz_families(d: int, rng: np.random.Generator) -> list[Case]:
    """Random positions c and steepnesses a. The sum of a sets each family's difficulty."""
    c, proportions = rng.uniform(0.1, 0.9, d), rng.uniform(0.2, 1, d)
    column = c[:, None]

    def family(
        name: str,
        difficulty: float,
        target: str,
        function: Callable[[Floats, Floats], Floats],
        integral: Callable[[Floats], float],
    ) -> Case:
        a = difficulty * proportions / proportions.sum()
        params = {"a": a.tolist(), "c": c.tolist()}
        return Case(f"{name} {d}d", d, target, params, lambda x: function(x, a), float(integral(a)))

    def corner_integral(a: Floats) -> float:
        corners = itertools.product((0, 1), repeat=d)
        return math.fsum((-1) ** sum(v) / (1 + a @ v) for v in corners) / (math.factorial(d) * a.prod())

    def discontinuous_integral(a: Floats) -> float:
        return (np.expm1(a * np.where(np.arange(d) < 2, c, 1)) / a).prod()

    return [
        family(
            "oscillatory",
            9,
            "cos(2*pi*c[0] + sum(a*x))",
            lambda x, a: np.cos(2 * np.pi * c[0] + weighted_sum(a, x)),
            lambda a: np.cos(2 * np.pi * c[0] + a.sum() / 2) * (2 * np.sin(a / 2) / a).prod(),
        ),
        family(
            "product peak",
            25,
            "1/prod(1/a**2 + (x - c)**2)",
            lambda x, a: 1 / (a[:, None] ** -2 + (x - column) ** 2).prod(axis=0),
            lambda a: (a * (np.arctan(a * c) + np.arctan(a * (1 - c)))).prod(),
        ),
        family(
            "corner peak",
            5,
            f"(1 + sum(a*x))**-{d + 1}",
            lambda x, a: (1 + weighted_sum(a, x)) ** -(d + 1.0),
            corner_integral,
        ),
        family(
            "Gaussian",
            15,
            "exp(-sum((a*(x - c))**2))",
            lambda x, a: np.exp(weighted_sum(-a * a, (x - column) ** 2)),
            lambda a: math.prod(map(gaussian_integral, a, c)),
        ),
        family(
            "continuous",
            20,
            "exp(-sum(a*abs(x - c)))",
            lambda x, a: np.exp(weighted_sum(-a, np.abs(x - column))),
            lambda a: ((2 - np.exp(-a * c) - np.exp(-a * (1 - c))) / a).prod(),
        ),
        family(
            "discontinuous",
            5,
            "exp(sum(a*x)) if x[0] < c[0] and x[1] < c[1] else 0",
            lambda x, a: np.exp(weighted_sum(a, x)) * ((x[0] < c[0]) & (x[1] < c[1])),
            discontinuous_integral,
        ),
    ]


def run_mcgraph(case: Case, seed: int) -> Run:
    text = f"""
params: {case.params}
sampling: {{method: vegas, iterations: {ITERATIONS}, trials: {TRAINING_TRIALS}}}
steps:
  - map: {{var: x, shape: uniform, range: [0, 1], size: {case.dimensions}}}
  - target: {case.target}
"""
    start = time.process_time()
    sampler = mcgraph.compile(mcgraph.loads(text))
    integral = sampler.integrate(ITERATIONS * MEASURING_TRIALS, seed=seed, workers=1).integral
    return Run(integral.value, integral.error, time.process_time() - start)


def run_peer(case: Case, seed: int, adapt: bool) -> Run:
    gvar.ranseed(seed)
    integrand = vegas.rbatchintegrand(case.function)
    start = time.process_time()
    integrator = vegas.Integrator(case.dimensions * [[0, 1]])
    integrator(integrand, nitn=ITERATIONS, neval=TRAINING_TRIALS)
    result = integrator(integrand, nitn=ITERATIONS, neval=MEASURING_TRIALS, adapt=adapt)
    return Run(result.mean, result.sdev, time.process_time() - start)


def root_mean_square(values: list[float]) -> float:
    return math.sqrt(sum(value * value for value in values) / len(values))


def merit(runs: list[Run]) -> float:
    return 1 / (root_mean_square([run.error for run in runs]) ** 2 * min(run.seconds for run in runs))


def cells(case: Case, runs: list[Run]) -> str:
    error = root_mean_square([run.error for run in runs]) / abs(case.integral)
    pull = root_mean_square([(run.value - case.integral) / run.error for run in runs])
    return f"{error:.1e} | {min(run.seconds for run in runs):.2f} | {pull:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dimensions", type=int, default=5, help="of the Genz families, 2 or more")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each; the fastest gives the time")
    parser.add_argument("--draw", type=int, default=0, help="the seed of the Genz parameters")
    options = parser.parse_args()

    print(f"| integrand | mcgraph: relative error | s | rms pull | vegas {vegas.__version__}: relative error ", end="")
    print("| s | rms pull | ratio of merits |\n|---|" + "--:|" * 7)
    for case in peaks() + genz_families(options.dimensions, np.random.default_rng(options.draw)):
        ours, adapting, frozen = [], [], []
        for seed in range(1, options.seeds + 1):
            ours.append(run_mcgraph(case, seed))
            adapting.append(run_peer(case, seed, adapt=True))
            frozen.append(run_peer(case, seed, adapt=False))
        peer = max(adapting, frozen, key=merit)
        print(f"| {case.name} | {cells(case, ours)} | {cells(case, peer)} | {merit(ours) / merit(peer):.1f} |")


if __name__ == "__main__":
    main()
