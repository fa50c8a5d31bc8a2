"""The tangent planes of several failure modes: their joint probability, and a test of it.

Updating and the time- and space-variant methods all rest on such planes. Each finds the modes by
the search of ``form``, combines them here, and reports what the test has to say.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from reliability._types import Array
from reliability.design_point.multinormal import union
from reliability.design_point.result import FormResult

_SAMPLE = 160  # points of the test, which then resolves about a fifth of the probability
_CENTRAL = 0.2  # the share of them drawn at the origin, which keeps their weights bounded
# The test objects to an error beyond both of these. Smaller ones would warn of ordinary problems.
_FACTOR = 1.5
_INDEX_ERROR = 0.1
_UNMAPPED = 0.3  # the share of the probability that may lie at points without a weight
_FAR = 30.0  # beyond this distance only the nearest plane counts, and nothing is tested


@dataclass(frozen=True, eq=False)
class Planes:
    """The region ``normals @ u >= distances`` for any row, which lies away from the origin.

    It is the failure domain if `side` is 1, and the safe domain if `side` is -1.
    """

    distances: Array
    normals: Array
    side: float

    @classmethod
    def of(cls, points: Sequence[FormResult]) -> "Planes":
        """Return the planes at the design points of one limit state."""
        side = -1.0 if points[0].beta < 0 else 1.0
        normals = np.array([point.direction for point in points])
        return cls(side * np.array([point.beta for point in points]), side * normals, side)

    @cached_property
    def probability(self) -> float:
        """The probability of the region."""
        if len(self.distances) == 1:
            return float(special.ndtr(-self.distances[0]))
        return union(self.distances, self.normals @ self.normals.T)

    @property
    def index(self) -> float:
        """The generalised reliability index."""
        if len(self.distances) == 1 or self.distances.min() > _FAR:
            return self.side * float(self.distances.min())
        return -self.side * float(special.ndtri(self.probability))

    def doubts(self, margins: Callable[[Array], tuple[Array, Array]]) -> tuple[str, ...]:
        """Sample around the planes, and say if the true region has quite another probability.

        `margins` returns G at each row, and the logarithm of a weight on the normal density. Only
        points at which G and the planes disagree add scatter, so a plane is never doubted.
        """
        if self.distances.min() > _FAR:
            return ()
        u, log_ratio = self._sample()
        g, log_weight = margins(u)
        inside = (u @ self.normals.T >= self.distances).any(axis=1)
        beyond = np.where(np.isnan(g), inside, (g <= 0) == (self.side > 0))
        mass, lost = special.softmax(log_ratio), np.isnan(log_weight)
        if mass[lost].sum() > _UNMAPPED:
            return ("The posterior bends too much for a first-order method to follow it.",)
        log_weight = np.where(lost, -np.inf, log_weight)
        weight = np.exp(log_weight - special.logsumexp(log_weight, b=mass))
        terms = np.exp(log_ratio) / self.probability * (weight * beyond - inside)
        ratio, error = 1 + terms.mean(), terms.std() / np.sqrt(len(u))

        allowed = max(_FACTOR, np.exp(_INDEX_ERROR * self.distances.min()))
        # One heavy point makes the error as large as the ratio, and is no less a sign of trouble.
        if ratio - error > allowed or ratio > 2 * allowed:
            found = f"about {ratio:.2g} times"
        elif ratio + error < 1 / allowed:
            found = f"less than {max(ratio, 0) + 2 * error:.2g} times"
        else:
            return ()
        event = "failure" if self.side > 0 else "survival"
        return (
            f"A small sample finds {found} the first-order probability of {event}: the limit "
            "state is strongly curved, or has a mode without a design point.",
        )

    def _sample(self) -> tuple[Array, Array]:
        """Return fixed points around the planes, and the normal density over theirs, as a log."""
        centres = np.vstack([0 * self.normals[0], self.distances[:, None] * self.normals])
        shares = (1 - _CENTRAL) * special.softmax(special.log_ndtr(-self.distances))
        shares = np.append(_CENTRAL, shares)
        chosen = np.searchsorted(np.cumsum(shares), (np.arange(_SAMPLE) + 0.5) / _SAMPLE)
        u = centres[chosen] + np.random.default_rng(0).standard_normal((_SAMPLE, centres.shape[1]))
        exponents = u @ centres.T - 0.5 * np.sum(centres**2, axis=1)
        return u, -special.logsumexp(exponents, b=shares, axis=1)
