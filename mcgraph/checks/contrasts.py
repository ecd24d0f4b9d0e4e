"""The ways in which two binned distributions are compared: ranges of bins at every scale, and smooth trends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcgraph.arrays import Floats

#: The quantiles at which a distribution is cut into bins.
LEVELS = np.concatenate([[0.002, 0.01], np.linspace(0, 1, 33)[1:-1], [0.99, 0.998]])


@dataclass(frozen=True)
class Contrast:
    """A number for each bin. Its mean over the events is what is compared."""

    scores: Floats
    #: The bins from `low` up to `high`, or else the name of a trend.
    low: int = 0
    high: int = 0
    trend: str = ""

    def wording(self, name: str, edges: Floats) -> str:
        if self.trend:
            return f"the {self.trend} of {name}, by its rank,"
        low, high = edges[self.low], edges[self.high]
        return "the share with " + f"{low:.6g} < " * bool(low > -np.inf) + name + f" ≤ {high:.6g}" * bool(high < np.inf)


def contrasts(shares: Floats) -> list[Contrast]:
    """For bins that hold about these shares of the events."""
    count, found = len(shares), []
    width = 1
    while width < count:
        for low in sorted({*range(0, count - width, max(width // 2, 1)), count - width}):
            scores = np.zeros(count)
            scores[low : low + width] = 1
            found.append(Contrast(scores, low, low + width))
        width *= 2
    rank = 2 * (np.cumsum(shares) - shares / 2) / (shares.sum() or 1) - 1
    if count > 3:
        found += [Contrast((rank + 1) / 2, trend="position"), Contrast(rank**2, trend="spread")]
    return found
