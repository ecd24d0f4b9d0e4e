"""The central limit theorem: sums of ever more exponential numbers turn normal. Writes central_limit.png."""

import numpy as np
from matplotlib.figure import Figure

import mcgraph

SUM = """
params: {n: 1}
steps:
  - map: {var: terms, shape: exponential, size: n}
  - let: {z: (sum(terms) - n)/sqrt(n)}
outputs: [z]
observables:
  z: {value: z, bins: 72, range: [-4, 5]}
  skewness: z**3
"""

figure = Figure(layout="constrained")
axes = figure.subplots()
skewness = {}
for n in (1, 4, 16, 64):
    observables = mcgraph.compile(mcgraph.loads(SUM), params={"n": n}).integrate(400_000, seed=n).observables
    skewness[n], histogram = observables["skewness"], observables["z"].histogram
    print(f"n = {n:2}: skewness {skewness[n].mean:.3f} ± {skewness[n].error:.3f}, in theory {2 / n**0.5:.3f}")
    # The first and the last value are the underflow and the overflow.
    axes.stairs(histogram.values[1:-1] / np.diff(histogram.edges), histogram.edges, label=f"n = {n}")
z = np.linspace(-4, 5, 200)
axes.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), "k--", label="normal")
axes.set(xlabel="(sum of n terms − n)/√n", ylabel="density")
axes.legend()
figure.savefig("central_limit.png")
