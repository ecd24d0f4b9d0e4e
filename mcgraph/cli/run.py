"""`mcgraph run` and `mcgraph integrate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

from mcgraph.cli import options

if TYPE_CHECKING:
    from mcgraph.run.result import Result
    from mcgraph.run.sampler import Sampler


def run(
    spec: options.SpecFile,
    n: Annotated[str, Option("-n", metavar="N", help="The number of events.")] = "100000",
    seed: options.Seed = None,
    settings: options.Settings = None,
    sampling: options.Sampling = None,
    workers: options.Workers = None,
    rng: options.Rng = "sfc64",
    functions: options.Functions = None,
    training_seed: options.TrainingSeed = 0,
    as_json: options.Json = False,
) -> None:
    """Generate exactly N events."""
    count = options.parse_count(n)
    with options.keeping_stdout_clean():
        sampler = options.compile_file(spec, settings, functions, sampling, training_seed)
        result = sampler.sample(count, seed, workers, rng=rng)
    _print(sampler, result, "events", as_json)


def integrate(
    spec: options.SpecFile,
    n: Annotated[str | None, Option("-n", metavar="N", help="The number of trials.  [default: 100000]")] = None,
    rtol: Annotated[float | None, Option(help="Run until the relative error is this small.")] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    sampling: options.Sampling = None,
    workers: options.Workers = None,
    rng: options.Rng = "sfc64",
    functions: options.Functions = None,
    training_seed: options.TrainingSeed = 0,
    as_json: options.Json = False,
) -> None:
    """Estimate the integral and the observables, keeping no events."""
    count = None if n is None else options.parse_count(n)
    with options.keeping_stdout_clean():
        sampler = options.compile_file(spec, settings, functions, sampling, training_seed)
        result = sampler.integrate(count, seed, workers, rtol=rtol, rng=rng)
    _print(sampler, result, "nonzero weights", as_json)


def _print(sampler: Sampler, result: Result, counted: str, as_json: bool) -> None:
    from mcgraph.render import terminal

    if as_json:
        options.print_json(result.to_json())
    else:
        terminal.print_result(result, sampler.spec.name, counted)
    terminal.print_warnings(result.warnings)


COMMANDS = (run, integrate)
