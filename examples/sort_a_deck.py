"""The swaps that bubble sort needs for a shuffled deck, counted by a supplied function. Writes sort_a_deck.png."""

import numpy as np
from matplotlib.figure import Figure

import mcgraph

DECK = """
steps:
  - map: {var: deck, shape: permutation, size: 52}
  - let: {swaps: bubble_sort(deck)}
outputs: [swaps]
observables:
  swaps: {value: swaps, bins: 60, range: [362.5, 962.5]}
"""


def bubble_sort(decks):
    """Gets all decks at once, one in each row, and returns the number of swaps for each."""
    cards = decks.T.copy()
    swaps = np.zeros(len(decks))
    for unsorted in range(len(cards), 1, -1):
        for place in range(unsorted - 1):
            left, right = cards[place : place + 2]
            swaps += left > right
            cards[place : place + 2] = np.minimum(left, right), np.maximum(left, right)
    return swaps


result = mcgraph.compile(mcgraph.loads(DECK), functions={"bubble_sort": bubble_sort}).sample(50_000, seed=1)
swaps = result.observables["swaps"]
print(f"{swaps.mean:.1f} ± {swaps.error:.1f} swaps on average, with a spread of {result.events['swaps'].std():.1f}")

figure = Figure(layout="constrained")
axes = figure.subplots()
axes.stairs(swaps.histogram.values[1:-1], swaps.histogram.edges, fill=True)
axes.set(xlabel="swaps to sort 52 cards", ylabel="share of the decks, in bins of 10")
figure.savefig("sort_a_deck.png")
