"""Storey's estimate of the share of nulls, with weights: Ignatiadis and Huber's equation 5."""

from collections.abc import Sequence

import numpy as np

from mtcli.arrays import Floats, Ints
from mtcli.stats.pgrid import PGrid

DEFAULT_TAU = 0.5
# Sixteenths, as a τ′ of 0.95 would miss a tenth of the nulls above it where p-values are rounded to two decimals.
_STEPS = 16
HIGHEST_TAU = 1 - 1 / _STEPS
_CAUTION = 0.5  # standard errors that count against a τ′: a higher one has less bias, and more noise


def null_share(heaviest: float, weight_above: float, tests: int, tau: float) -> float:
    """The share of nulls, π̂₀ = (max W + Σ W·1[P > τ′]) / (|I|·(1 − τ′)).

    It may exceed 1: Ignatiadis and Huber's Theorem 2 does not cover a cap.
    """
    if not tests:
        return 1.0
    return (heaviest + weight_above) / (tests * (1 - tau))


def null_shares(counts: Ints, weights: Floats, grid: PGrid, tau: float | Floats) -> Floats:
    """π̂₀ of each fold, with one τ′ or its own. Unreported tests count as above τ′, so it must not exceed the cut."""
    shares = []
    for fold_counts, fold_weights, fold_tau in zip(counts, weights, np.broadcast_to(tau, len(counts)), strict=True):
        tests = fold_counts.sum(axis=1)
        above = fold_counts[:, grid.cells_up_to(fold_tau) :].sum(axis=1)
        heaviest = fold_weights[tests > 0].max(initial=0)
        shares.append(null_share(heaviest, fold_weights @ above, int(tests.sum()), fold_tau))
    return np.array(shares)


def unweighted_null_shares(counts: Ints, grid: PGrid, candidates: Sequence[float]) -> Floats:
    """π̂₀ at equal weights: of all tests together, or of each fold if each must choose its τ′ from the others."""
    counts = counts.sum(axis=1, keepdims=True)
    if len(candidates) == 1:
        counts = counts.sum(axis=0, keepdims=True)
    ones = np.ones(counts.shape[:2])
    return null_shares(counts, ones, grid, choose_taus(counts, ones, grid, candidates))


def candidate_taus(lowest: float, highest: float) -> tuple[float, ...]:
    between = [step / _STEPS for step in range(_STEPS) if lowest < step / _STEPS < highest]
    return tuple(sorted({lowest, *between, highest}))


def choose_taus(counts: Ints, weights: Floats, grid: PGrid, candidates: Sequence[float]) -> Floats:
    """For each fold, the τ′ at which the other folds predict the lowest π̂₀, allowing for its noise.

    Theorem 2 still holds. Given the other folds, a fold's τ′ is a constant, as its weights are. And with no candidate
    under τ, the choice never sees the size of a p-value under τ (Specification 2).
    """
    taus = np.array(candidates)
    sizes = counts.sum(axis=2)
    chosen = np.full(len(counts), taus[0])
    if len(taus) == 1:
        return chosen
    above = np.stack([counts[:, :, grid.cells_up_to(tau) :].sum(axis=2) for tau in taus], axis=2)  # [fold, bin, τ′]
    all_above = above.sum(axis=0)
    all_sizes = sizes.sum(axis=0)
    for fold, (fold_weights, tests) in enumerate(zip(weights, sizes, strict=True)):
        others = (all_sizes - tests)[:, None]
        # A bin that the other folds lack is taken to hold nulls.
        chance = np.where(others > 0, (all_above - above[fold]) / np.maximum(others, 1), 1 - taus)
        expected = fold_weights[tests > 0].max(initial=0) + (fold_weights * tests) @ chance
        error = np.sqrt((fold_weights**2 * tests) @ (chance * (1 - chance)))
        chosen[fold] = taus[np.argmin((expected + _CAUTION * error) / (1 - taus))]
    return chosen
