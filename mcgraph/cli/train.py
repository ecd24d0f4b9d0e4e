"""`mcgraph train`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from mcgraph.cli import options, production


def train(
    spec: options.SpecFile,
    out: Annotated[Path, Option(metavar="FILE", help="The file for --state of run and integrate.", show_default=False)],
    force: production.Force = False,
    settings: options.Settings = None,
    sampling: options.Sampling = None,
    functions: options.Functions = None,
    training_seed: Annotated[
        int, Option("--training-seed", "--seed", help="The seed of pilot runs and adaptation.")
    ] = 0,
    workers: Annotated[int | None, Option(hidden=True)] = None,
    as_json: options.Json = False,
) -> None:
    """Run the pilots and the adaptation once, and store what they find."""
    from mcgraph.render.terminal import printable

    # Training uses one thread. `--workers` is taken so that a script can give all commands the same flags.
    with production.working(as_json) as progress:
        sampler = options.compile_file(spec, settings, functions, sampling, training_seed)
        sampler.save(out, force=force, progress=progress)
    findings = sampler._train(for_events=True).findings
    trials = findings.trials + (findings.event_trials or 0)
    methods = {path: source.name for path, source in findings.sources.items()}
    if as_json:
        found = {"methods": methods, "shares": dict(findings.shares), "bounds": dict(findings.bounds)}
        options.print_json({"file": str(out), "training_seed": findings.seed, "training_trials": trials, **found})
        return
    lines = [f"{out}: trained with {trials:,} trials; training seed {findings.seed}"]
    lines += [f"  {path}: {method}" for path, method in methods.items()]
    lines += [f"  {path}: shares {', '.join(f'{s:.3g}' for s in shares)}" for path, shares in findings.shares.items()]
    lines += [f"  {path}: max_weight {bound:.4g}" for path, bound in findings.bounds.items()]
    lines += [f"  {findings.chains.walkers:,} Metropolis walkers"] if findings.chains else []
    print(printable("\n".join(lines)))


COMMANDS = (train,)
