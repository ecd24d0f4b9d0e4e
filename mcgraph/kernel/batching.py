"""How many trials run at once."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from mcgraph.graph.analysis import Graph
from mcgraph.graph.nodes import Loop
from mcgraph.kernel.lowering import Lowering, Options
from mcgraph.kernel.region import Region

#: Large enough that threads seldom wait for the interpreter.
_TRIALS = 1 << 19
#: Few enough to stay in the last cache.
_NUMBERS = 1 << 21

_known: WeakKeyDictionary[Graph, int] = WeakKeyDictionary()


def batch_size(graph: Graph) -> int:
    if graph not in _known:
        _known[graph] = _fitting_size(graph)
    return _known[graph]


def _fitting_size(graph: Graph) -> int:
    trials, numbers = _TRIALS, _NUMBERS
    if any(isinstance(node, Loop) for node in graph.nodes):
        # Loops thin out as they go, so they start larger.
        trials, numbers = 2 * trials, 4 * numbers
    if graph.recipe.functions:
        # A supplied function may be slow or need much memory, and Ctrl-C waits for it.
        trials //= 16
    return max(4, min(trials, (1 << (numbers // _footprint(graph)).bit_length()) // 2))


def _footprint(graph: Graph) -> int:
    """Intermediate values count too: one number may be the sum of a long vector."""
    results = [output.expr for output in graph.outputs.values()]
    results += [observable.formula.expr for observable in graph.observables.values()]
    results.append(graph.untuned.ledger.weight)
    emitter = Lowering(graph, graph.untuned, Options(_TRIALS, with_rows=False)).lower()
    emitter.need(*results)
    return max(1, Region(emitter.instructions, results).footprint())
