"""Effective samples a second on a correlated Gaussian: mcgraph on one worker against vectorised emcee.

Both start at (8, -8), far in the tail. Times are CPU times, the best of several runs. They include mcgraph's
compilation and tuning, and the burn-in of both. One estimator of the autocorrelation time measures both.

    pip install emcee
    python benchmarks/metropolis.py
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import emcee
import numpy as np

import mcgraph

SPEC = """
steps:
  - metropolis:
      vars: {x: {start: 8}, y: {start: -8}}
      log_target: -(x**2 - 1.6*x*y + y**2)/(2*0.36)
"""
REPEATS = 3
#: A whole number of chunks, so that the walkers' chains can be read from the events.
CHUNK_EVENTS = 2**18
EMCEE_BURN_IN = 200
EMCEE_STEPS = 2000
EMCEE_WALKERS = (32, 256, 2048)  # its rate levels off at about the last


def run_mcgraph(chunks: int, seed: int) -> np.ndarray:
    """Chains as (steps, walkers, coordinates). Each chunk has its own walkers, and lists its events step by step."""
    result = mcgraph.compile(mcgraph.loads(SPEC)).sample(chunks * CHUNK_EVENTS, seed=seed, workers=1)
    events = np.stack([result.events["x"], result.events["y"]], axis=-1)
    return np.concatenate(events.reshape(chunks, -1, result.chains.walkers, 2), axis=1)


def log_target(points: np.ndarray) -> np.ndarray:
    x, y = points.T
    return -(x**2 - 1.6 * x * y + y**2) / (2 * 0.36)


def run_emcee(walkers: int, seed: int) -> np.ndarray:
    # Its moves need walkers that differ.
    start = np.array([8, -8]) + 0.1 * np.random.default_rng(seed).standard_normal((walkers, 2))
    sampler = emcee.EnsembleSampler(walkers, 2, log_target, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    sampler.run_mcmc(state, EMCEE_BURN_IN + EMCEE_STEPS)
    return sampler.get_chain(discard=EMCEE_BURN_IN)


def integrated_time(chains: np.ndarray) -> float:
    """Sokal's windowed sum, in the worse coordinate. Centring on the exact mean, 0, keeps short chains unbiased."""
    steps = len(chains)
    power = (np.abs(np.fft.rfft(chains, 2 * steps, axis=0)) ** 2).mean(axis=1)
    covariance = np.fft.irfft(power, axis=0)[:steps] / np.arange(steps, 0, -1)[:, None]
    times = (2 * np.cumsum(covariance / covariance[0], axis=0) - 1).max(axis=1)
    return float(times[np.flatnonzero(np.arange(steps) >= 5 * times)[0]])


def measure(run: Callable[[int], np.ndarray]) -> tuple[int, float, float]:
    """Kept events, their autocorrelation time in the worse coordinate, and seconds."""
    seconds = []
    for seed in range(REPEATS):
        began = time.process_time()
        chains = run(seed)
        seconds.append(time.process_time() - began)
    events = chains.shape[0] * chains.shape[1]
    autocorrelation_time = integrated_time(chains)
    error = np.sqrt((1 + 0.8**2) * autocorrelation_time / events)
    if abs((chains[..., 0] * chains[..., 1]).mean() - 0.8) > 5 * error:
        raise SystemExit("The mean of x·y is wrong, so the timing means nothing.")
    return events, autocorrelation_time, min(seconds)


def main() -> None:
    peers = {f"emcee, {walkers} walkers": measure(partial(run_emcee, walkers)) for walkers in EMCEE_WALKERS}
    ours = {f"mcgraph, {chunks * CHUNK_EVENTS:,} events": measure(partial(run_mcgraph, chunks)) for chunks in (1, 16)}
    best_peer = max(events / tau / seconds for events, tau, seconds in peers.values())
    print(
        "| sampler | kept events | autocorrelation time | seconds | effective samples a second | against best emcee |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    for name, (events, tau, seconds) in (peers | ours).items():
        rate = events / tau / seconds
        print(f"| {name} | {events:,} | {tau:.2f} | {seconds:.2f} | {rate:,.0f} | {rate / best_peer:.2f}× |")


if __name__ == "__main__":
    main()
