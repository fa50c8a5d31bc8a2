"""Where to run the model: first, next, and as a last check.

Here "failure" stands for the rare event, which is survival if the structure is likely to fail.
"""

import numpy as np
from scipy import special
from scipy.spatial import distance

from reliability._mixture import systematic
from reliability._types import Array
from reliability.sampling._kriging.population import Population, spread_out
from reliability.sampling._kriging.surrogate import Surrogate

MOST_VARIABLES = 20  # beyond this, probes leave too much unseen to be worth their runs
_FEWEST, _SPARE = 12, 4  # runs in a first design, and beyond two for each variable: more see more
_FIRST_RADII = (2.0, 5.0)  # farther meets rarer failures, and more that a model cannot compute
_CANDIDATES = 250  # doubtful points compared for the next runs; the cost grows as the square
_NEGLIGIBLE = 0.01  # probes go out to where a plane would cut off this share of pf
_FARTHEST = 7.5  # and no farther than this, which is their radius if no failure is known
_APART = 0.15  # a probe nearer to a run than this share of that radius would tell little
_DEPTHS = (0.8, 0.95)  # the quantiles of depth among the failures from which one is probed
_DIRECTIONS = 500  # random directions to choose from


def first_size(dimension: int) -> int:
    """Return enough runs to fit a plane, and to see how far g is from one."""
    return max(_FEWEST, dimension + min(dimension, MOST_VARIABLES) + _SPARE)


def probe_size(dimension: int) -> int:
    """Return enough probes for both ends of each axis, and a few more."""
    return 2 * dimension + _SPARE


def first_runs(n: int, dimension: int, random: np.random.Generator) -> Array:
    """Return the origin, and points in directions far apart at distances where failures lie."""
    if dimension == 1:
        side = np.linspace(_FIRST_RADII[1], 0, n // 2, endpoint=False)
        return np.r_[0.0, side, -0.95 * side][:n, None]
    directions = _directions(max(_DIRECTIONS, n), dimension, random)
    chosen = directions[spread_out(directions, directions[:1], n - 1)]
    radii = random.permutation(np.linspace(*_FIRST_RADII, n - 1))
    return np.vstack([np.zeros(dimension), radii[:, None] * chosen])


def next_runs(
    surrogate: Surrogate, population: Population, n: int, random: np.random.Generator
) -> Array:
    """Return the n points whose values would do most to settle the sign of g elsewhere.

    A run at one point shrinks the deviation at another by the factor √(1 - ρ²), whatever value it
    gives, and the doubt there shrinks about as much. So a batch can be chosen point by point
    before any is run. This is a cheap form of the stepwise uncertainty reduction of Bect,
    Ginsbourger, Li, Picheny and Vazquez (2012).
    """
    log_doubt, size = population.log_doubt, max(_CANDIDATES, 2 * n)
    # Gumbel's trick draws without replacement, in proportion to the doubt.
    drawn = np.argsort(-log_doubt - random.gumbel(size=len(log_doubt)))[:size]
    share = special.softmax(log_doubt)[drawn]
    doubt = np.maximum(share, (1 - share[share > 1 / size].sum()) / size * (share > 1e-6))
    u = population.u[drawn]
    covariance, noise = surrogate.covariance(u)
    chosen: list[int] = []
    for _ in range(n):
        variance = np.maximum(covariance.diagonal(), 1e-14)
        explained = covariance**2 / np.outer(variance + noise, variance)
        left = np.sqrt(1 - np.minimum(explained, 1))
        remaining = left @ doubt
        remaining[chosen] = np.inf
        best = int(remaining.argmin())
        chosen.append(best)
        doubt = doubt * left[best]
        column = covariance[best]
        covariance = covariance - np.outer(column, column) / (variance[best] + noise)
    return u[chosen]


def probes(
    surrogate: Surrogate, population: Population, runs: Array, n: int, random: np.random.Generator
) -> Array:
    """Return up to n far points, away from all runs, at which the surrogate expects nothing.

    The surrogate's own deviation cannot warn of a failure mode that no run has met. The axes come
    first, since such a mode is often set off by one variable. They follow one point well within
    the failure region, in case that is only a thin band.
    """
    dimension, sign = runs.shape[1], population.sign
    radius = round(min(-special.ndtri(_NEGLIGIBLE * population.probability), _FARTHEST), 1)

    def unexplored(directions: Array) -> Array:
        u = radius * directions
        new = distance.cdist(u, runs).min(axis=1) > _APART * radius
        return u[new & (sign * surrogate.margin(u)[0] > 0)]

    inside = population.u[systematic(population.event, _DIRECTIONS, random)]
    order = np.argsort(-sign * surrogate.margin(inside)[0])
    deep = inside[order[int(_DEPTHS[0] * _DIRECTIONS) : int(_DEPTHS[1] * _DIRECTIONS)]]
    axes = unexplored(np.vstack([np.eye(dimension), -np.eye(dimension)]))
    chosen = np.vstack([deep[spread_out(deep, runs, 1)], axes])
    if dimension == 1:
        return chosen
    others = unexplored(_directions(_DIRECTIONS, dimension, random))
    others = others[spread_out(others, np.vstack([runs, chosen]), n - len(chosen))]
    return np.vstack([chosen, others])


def _directions(n: int, dimension: int, random: np.random.Generator) -> Array:
    u = random.standard_normal((n, dimension))
    return u / np.linalg.norm(u, axis=1, keepdims=True)
