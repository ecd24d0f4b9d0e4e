"""Builds a spec in Python, with one channel for each line of a list."""

import mcgraph
from mcgraph import Branch, Map, Reject, Spec, Step

LINES = {"first": (2.0, 0.1), "second": (5.0, 0.3), "third": (8.0, 0.05)}  # centre and half width


def spectrum(lines):
    channels = {
        name: [Map(var="x", shape="breit_wigner", center=center, gamma=gamma, range=(0, 10))]
        for name, (center, gamma) in lines.items()
    }
    amplitude = " + ".join(f"{gamma}/(x - {center} + {gamma}j)" for center, gamma in lines.values())
    return Spec(
        name="interfering lines",
        steps=[Branch(channels=channels, selection="optimize"), Step(target=f"abs({amplitude})**2"), Reject()],
        observables={"x": "x"},
    )


if __name__ == "__main__":
    result = mcgraph.compile(spectrum(LINES)).sample(100_000, seed=1)
    print("integral:", result.integral)
    print("the first events:", result.events["x"][:5])
