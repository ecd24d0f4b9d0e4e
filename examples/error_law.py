"""The 1/√N law: a hundred times the trials buy one more digit of π. Writes error_law.png."""

import numpy as np
from matplotlib.figure import Figure

import mcgraph

RUNS = 100
CIRCLE = """
steps:
  - map: {var: point, shape: uniform, range: [-1, 1], size: 2}
  - cut: norm(point) < 1
"""

sampler = mcgraph.compile(mcgraph.loads(CIRCLE))
trials = 100 * 4 ** np.arange(5)
actual, quoted = [], []
for row, n in enumerate(trials):
    estimates = [sampler.integrate(n, seed=row * RUNS + run).integral for run in range(RUNS)]
    actual.append(np.sqrt(np.mean([(estimate.value - np.pi) ** 2 for estimate in estimates])))
    quoted.append(np.mean([estimate.error for estimate in estimates]))
slope = np.polyfit(np.log(trials), np.log(actual), 1)[0]
print(f"The error falls as N^{slope:.2f}")

figure = Figure(layout="constrained")
axes = figure.subplots()
axes.loglog(trials, np.sqrt(np.pi * (4 - np.pi) / trials), color="grey", label="theory: 1.64/√N")
axes.loglog(trials, quoted, "x", markersize=10, label="quoted error")
axes.loglog(trials, actual, "o", label=f"distance from π, rms of {RUNS} runs")
axes.set(xlabel="trials N", ylabel="error on π")
axes.legend()
figure.savefig("error_law.png")
