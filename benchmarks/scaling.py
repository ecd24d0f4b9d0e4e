"""How compile time and memory grow with the size of a spec, and what refusals, start-up and long runs cost.

python benchmarks/scaling.py
"""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import mcgraph

X = {"map": {"var": "x", "shape": "uniform", "range": [0, 1]}}
# A child inherits its parent's peak memory, so a small process launches each command.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], capture_output=True).returncode
print([time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3, status])
"""


def channels(count):
    peaks = {
        f"c{k}": [{"map": {"var": "x", "shape": "breit_wigner", "center": k, "gamma": 1, "range": [k - 5, k + 5]}}]
        for k in range(count)
    }
    return {"steps": [{"branch": {"channels": peaks}}, {"target": "1 + sin(x)**2"}]}


def steps(count):
    body = [X, {"let": {"s0": "x"}}]
    for k in range(1, count // 3):
        body.append({"map": {"var": f"v{k}", "shape": "uniform", "range": [0, f"1 + s{k - 1}/1e4"]}})
        body += [{"let": {f"s{k}": f"s{k - 1}/2 + v{k}"}}, {"weight": f"1 + s{k}/1e4"}]
    return {"outputs": ["x"], "steps": body}


def nested(depth):
    body = [X]
    for level in range(depth):
        other = [{"map": {"var": "x", "shape": "power", "exponent": level + 1, "range": [0, 2 + level]}}]
        body = [{"branch": {"channels": {"inner": body, "other": other}}}, {"target": f"{level + 1} + x"}]
    return {"steps": body}


def compile_cost(data):
    """Seconds and megabytes to read, analyse and lower a spec, up to its first two trials."""
    text, seconds = json.dumps(data), []
    for _ in range(5):
        start = time.perf_counter()
        mcgraph.compile(mcgraph.loads(text)).integrate(2, seed=1, workers=1)
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    mcgraph.compile(mcgraph.loads(text)).integrate(2, seed=1, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def command_cost(*words):
    """Seconds, peak megabytes and exit status of one command."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "mcgraph", *map(str, words)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def oversized(folder):
    def spec(*more, **keys):
        return json.dumps({"steps": [X, *more], **keys})

    for level in range(1, 12):
        Path(folder, f"{level}.yaml").write_text(json.dumps({"steps": [{"block": {"use": f"{level - 1}.yaml"}}] * 9}))
    Path(folder, "0.yaml").write_text("steps: [weight: 1]")
    aliases = "".join(f"x-{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12))
    return {
        "file size": spec(description="x" * 50_000_000),
        "nesting": "steps: " + "[" * 100_000,
        "aliases": f"x-0: &a0 [1]\n{aliases}steps: *a12",
        "expression": spec({"weight": "+".join(["x"] * 200_000)}),
        "constant folding": spec({"weight": "9**9**9**9"}),
        "vector": spec({"map": {"var": "v", "shape": "normal", "size": 1e9}}),
        "bins": spec(observables={"x": {"value": "x", "bins": 1e9, "range": [0, 1]}}),
        "cells": spec({"target": "x"}, sampling={"method": "foam", "cells": 10**9}),
        "use cycle": spec({"block": {"use": "spec.yaml"}}),
        "use expansion": spec({"block": {"use": "11.yaml"}}),
    }


def main():
    print("| spec | sizes | seconds | ratio | MB | ratio |\n|---|---|---|--:|---|--:|")
    for build, sizes in ((channels, (100, 1000)), (steps, (100, 1000)), (nested, (5, 10))):
        (fast, small), (slow, large) = (compile_cost(build(size)) for size in sizes)
        print(
            f"| {build.__name__} | {sizes[0]}, {sizes[1]} | {fast:.3f}, {slow:.3f} | {slow / fast:.1f} "
            f"| {small:.1f}, {large:.1f} | {large / small:.1f} |"
        )
    print("\n| command | seconds | peak MB | exit status |\n|---|--:|--:|--:|")
    example = Path(__file__).parent.parent / "specs" / "radiative_return.yaml"
    rows = {
        "run -n 1000": min(command_cost("run", example, "-n", 1000) for _ in range(5)),
        "integrate -n 1e9": command_cost("integrate", example, "-n", "1e9"),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spec.yaml")
        stalling = {
            "nothing passes": json.dumps({"steps": [X, {"cut": "x > 2"}]}),
            "endless loop": json.dumps({"steps": [{"loop": {"while": "1 > 0", "steps": [X]}}]}),
        }
        for name, text in (oversized(folder) | stalling).items():
            path.write_text(text)
            rows[f"refused: {name}"] = command_cost("run", path)
    for name, (seconds, megabytes, status) in rows.items():
        print(f"| {name} | {seconds:.2f} | {megabytes:.0f} | {status} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcgraph.McgraphWarning)
    main()
