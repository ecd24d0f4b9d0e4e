"""A compiled spec, ready to generate events and to integrate."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np

from mcgraph.arrays import Array
from mcgraph.errors import McgraphWarning, UsageError
from mcgraph.graph.analysis import Graph, Recipe
from mcgraph.graph.resources import Resources
from mcgraph.kernel.context import NothingPasses
from mcgraph.run.chunks import Job, Request
from mcgraph.run.pools import Threads, available_cores
from mcgraph.run.result import Result
from mcgraph.run.schedule import Run
from mcgraph.run.streams import BitGeneratorClass, checked_seed, generator_class
from mcgraph.run.trained import Findings, Trained
from mcgraph.run.training import train_for_events, train_for_integration
from mcgraph.spec.models import Sampling, Spec
from mcgraph.spec.reading import from_data, load

SpecLike: TypeAlias = Spec | Mapping[str, Any] | str | os.PathLike[str]
Functions: TypeAlias = Mapping[str, Callable[..., Any]]

DEFAULT_COUNT = 100_000


def compile(
    spec: SpecLike,
    params: Mapping[str, Any] | None = None,
    functions: Functions | None = None,
    *,
    sampling: str | Mapping[str, Any] | None = None,
    training_seed: int = 0,
) -> Sampler:
    """Analyses a spec, or the file of one. `params` and `sampling` override the spec's own."""
    spec = as_spec(spec)
    if sampling is not None:
        chosen = Sampling(method=sampling) if isinstance(sampling, str) else Sampling(**sampling)
        if not (isinstance(sampling, str) and spec.sampling and spec.sampling.method == sampling):
            spec = spec.model_copy(update={"sampling": chosen})
    for name, function in (functions or {}).items():
        if not callable(function):
            raise UsageError(f"functions['{name}'] is not callable", "Numbers and lists go in `params`.")
    return Sampler(Graph(Recipe(spec, dict(params or {}), functions or {}, Resources())), training_seed)


def as_spec(spec: SpecLike) -> Spec:
    if isinstance(spec, Spec):
        return spec
    if isinstance(spec, Mapping):
        return from_data(dict(spec))
    if isinstance(spec, os.PathLike) or (isinstance(spec, str) and "\n" not in spec):
        return load(spec)
    raise UsageError(f"a {type(spec).__name__} is not a spec", "Give a path, or mcgraph.loads(text) for YAML text.")


class Sampler:
    """Made by `mcgraph.compile`. It trains when first used, and keeps what it found for later calls."""

    def __init__(self, graph: Graph, training_seed: int = 0) -> None:
        self._graph = graph
        self._training_seed = checked_seed(training_seed, "training seed")
        self._trained: Trained | None = None

    @property
    def spec(self) -> Spec:
        return self._graph.spec

    def train(self) -> Self:
        """Runs the pilots and the adaptation now, rather than in the first call."""
        self._train(for_events=True)
        return self

    def sample(
        self,
        n: float = DEFAULT_COUNT,
        seed: int | None = None,
        workers: int | None = None,
        *,
        rng: str | BitGeneratorClass = "sfc64",
    ) -> Result:
        """Exactly n events, in random order."""
        count, threads = checked_count(n, "n"), checked_workers(workers)
        run = self._start(Request(True, count, None, checked_seed(seed), generator_class(rng)))
        events: dict[str, Array] = {}
        weights, filled = np.empty(count), 0
        for chunk in run.chunks(Threads(run.job, threads)):
            for batch in chunk.batches:
                rows = slice(filled, filled + len(batch))
                for name, column in batch.events.items():
                    if name not in events:
                        events[name] = np.empty((count, *column.shape[1:]), column.dtype)
                    elif column.dtype.kind == "c" != events[name].dtype.kind:
                        events[name] = events[name].astype(complex)
                    events[name][rows] = column
                weights[rows], filled = batch.weights, rows.stop
        return _announced(replace(run.result(), events=events, weights=weights))

    def integrate(
        self,
        n: float | None = None,
        seed: int | None = None,
        workers: int | None = None,
        *,
        rtol: float | None = None,
        rng: str | BitGeneratorClass = "sfc64",
    ) -> Result:
        """Spends n trials, or runs until the relative error is `rtol`; with both, whichever comes first."""
        if rtol is not None and not (isinstance(rtol, int | float) and 0 < rtol < 1):
            raise UsageError(f"rtol is {rtol!r}", "Give a relative error between 0 and 1, such as 1e-3.")
        count = None if n is None and rtol else checked_count(DEFAULT_COUNT if n is None else n, "n")
        threads = checked_workers(workers)
        run = self._start(Request(False, count, rtol, checked_seed(seed), generator_class(rng)))
        for _ in run.chunks(Threads(run.job, threads)):
            pass
        return _announced(run.result())

    def _train(self, for_events: bool) -> Trained:
        self._trained = self._trained or train_for_integration(self._graph, self._training_seed)
        if for_events:
            self._trained = train_for_events(self._trained)
        return self._trained

    def _start(self, request: Request) -> Run:
        try:
            trained = self._train(request.for_events)
        except NothingPasses as error:
            if request.for_events:
                raise
            return Run.hopeless(Job(Trained(self._graph, Findings(self._training_seed)), request), error)
        return Run(Job(trained, request))

    def __repr__(self) -> str:
        return f"<Sampler of {self.spec.name or self.spec._origin.file or 'a spec'}>"


def checked_count(value: Any, what: str) -> int:
    numeric = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not (numeric and 1 <= value <= 2**62 and value == int(value)):
        raise UsageError(f"{what} is {value!r}", "Give a whole number, 1 or more, such as 1e6.")
    return int(value)


def checked_workers(workers: int | None) -> int:
    return available_cores() if workers is None else checked_count(workers, "workers")


def _announced(result: Result) -> Result:
    for text in result.warnings:
        warnings.warn(text, McgraphWarning, stacklevel=3)
    return result
