"""mcgraph against a scalar C++ loop and whole-array numpy, side by side. Needs g++.

python benchmarks/speed.py [EVENTS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mcgraph

ROUNDS = 9
SPECS = {
    "arrangement_c": """
steps:
  - branch:
      channels:
        background:
          - map: {var: s, shape: power, exponent: -1, range: [1, 10]}
        peak:
          - map: {var: s, shape: breit_wigner, center: 6, gamma: 1, range: [1, 10]}
  - target: exp(-s/5)/s + (s/10)/((s - 6)**2 + 1)
  - reject: {max_weight: 1}
observables: {mean: s}
""",
    "rejection_quadratic": """
steps:
  - map: {var: z, shape: uniform, range: [-1, 1]}
  - target: (1 + z)**2
  - reject: {max_weight: 4}
observables: {mean: z}
""",
    "rod_transport": """
steps:
  - let: {x: 0, direction: 1}
  - loop:
      while: 0 <= x < 6
      steps:
        - map: {var: flight, shape: exponential, rate: 2}
        - let: {x: x + direction*flight}
        - branch:
            coefficients: {forward: 3, back: 1}
            channels:
              forward: []
              back:
                - let: {direction: -direction}
observables: {mean: x >= 6}
""",
}


def arrangement_c(rng, events):
    flat, low = np.log(10), np.arctan(-5)
    peak = np.arctan(4) - low
    trials = int(events * 1.81)
    u = rng.random(trials)
    s = np.where(rng.random(trials) < flat / (flat + peak), np.exp(flat * u), 6 + np.tan(low + peak * u))
    pole = 1 / ((s - 6) ** 2 + 1)
    weights = (np.exp(-s / 5) / s + s / 10 * pole) / (1 / s + pole)
    return s[rng.random(trials) < weights][:events].mean(), weights.mean(), weights.std()


def rejection_quadratic(rng, events):
    trials = int(events * 3.01)
    z = 2 * rng.random(trials) - 1
    weights = (1 + z) ** 2
    return z[4 * rng.random(trials) < weights][:events].mean(), weights.mean(), weights.std()


def rod_transport(rng, events):
    x, direction, transmitted = np.zeros(events), np.ones(events), 0
    while len(x):
        x += direction * rng.exponential(0.5, len(x))
        direction = np.where(rng.random(len(x)) < 0.25, -direction, direction)
        transmitted += np.count_nonzero(x >= 6)
        inside = (x >= 0) & (x < 6)
        x, direction = x[inside], direction[inside]
    return (transmitted / events,)


def timed(function, *arguments):
    start = time.perf_counter()
    mean = function(*arguments)
    return time.perf_counter() - start, mean


def with_cpp(program, name, events):
    words = subprocess.run([program, name, str(events)], capture_output=True, check=True).stdout.split()
    return float(words[0]), float(words[2])


def with_numpy(name, events):
    return globals()[name](np.random.Generator(np.random.SFC64(1)), events)[0]


def with_mcgraph(name, events, workers):
    return mcgraph.compile(mcgraph.loads(SPECS[name])).sample(events, 1, workers).observables["mean"].mean


def main(events):
    print("| ns an event | C++ | numpy | mcgraph | two workers | against C++ | two against one |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        program = str(Path(folder, "loops"))
        subprocess.run(
            ["g++", "-O3", "-march=native", Path(__file__).with_name("loops.cpp"), "-o", program], check=True
        )
        for name in SPECS:
            rounds = np.array(
                [
                    [
                        with_cpp(program, name, events),
                        timed(with_numpy, name, events),
                        timed(with_mcgraph, name, events, 1),
                        timed(with_mcgraph, name, events, 2),
                    ]
                    for _ in range(ROUNDS)
                ]
            )
            means = rounds[0, :, 1]
            if np.ptp(means) > 20 * np.abs(means).max() / np.sqrt(events):
                sys.exit(f"{name}: the generators disagree: {means}")
            cpp, numpy, one, two = rounds[:, :, 0].min(axis=0) / events * 1e9
            print(f"| {name} | {cpp:.1f} | {numpy:.1f} | {one:.1f} | {two:.1f} | {cpp / one:.2f}× | {one / two:.2f}× |")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10_000_000)
