"""The form of the surrogate, chosen by likelihood: its space, its warp of g and its kernel."""

import math
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
from scipy import linalg, optimize

from reliability._types import Array
from reliability.inputs.designs import standard_design
from reliability.inputs.joint import Joint
from reliability.sampling._kriging.kernel import Kernel
from reliability.sampling._kriging.warp import Warp, candidate_warps

_SMOOTH_PRICE = 3.0  # log likelihood that an infinite smoothness must gain, as it is overconfident
_WARP_PRICE = 3.0  # and a warp, which has a kind and a knee to fit the runs by chance
_EVALUATIONS = 40  # of the likelihood in one search; the next fit carries on from there
_FARTHEST = 100.0  # physical coordinates are cut here, in standard deviations, for heavy tails
_STEP = 1e-5  # of the difference quotient in a warp's knee
_UNFIT = 1e10  # the misfit of a covariance matrix that cannot be factored


class Coordinates:
    """The two spaces in which g may be simple: the standard one, and the scaled physical one."""

    def __init__(self, inputs: Joint) -> None:
        self.inputs = inputs
        u = standard_design("sobol", 256, len(inputs.names), rng=0)
        x = inputs.to_physical(u)
        self.centre, self.spread = x.mean(axis=0), x.std(axis=0)
        self.spread[self.spread == 0] = 1.0
        self.differ = not np.allclose(self(u, physical=True), u, atol=0.15)

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))  # a conditional input may hold a lambda

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    def __call__(self, u: Array, physical: bool) -> Array:
        if not physical:
            return u
        scaled = (self.inputs.to_physical(u) - self.centre) / self.spread
        return np.clip(np.nan_to_num(scaled), -_FARTHEST, _FARTHEST)


@dataclass(frozen=True)
class Form:
    """A model of g. Its `misfit` is minus the log of its probability, given the runs."""

    kernel: Kernel
    physical: bool = False
    warp: Warp = Warp()
    misfit: float = _UNFIT


def tuned(form: Form, coordinates: Coordinates, u: Array, g: Array) -> Form:
    """Return the form with the most probable kernel and knee near its own."""
    x, (warp, knee_bounds) = coordinates(u, form.physical), form.warp.suited_to(g)

    def objective(logs: Array) -> tuple[float, Array]:
        y, _, stretch = replace(warp, log_gap=logs[-1]).standardised(g)
        moved, _, moved_stretch = replace(warp, log_gap=logs[-1] + _STEP).standardised(g)
        misfit, by_kernel, by_value = replace(form.kernel, logs=logs[:-1]).misfit(x, y)
        by_knee = (by_value @ (moved - y) + moved_stretch - stretch) / _STEP
        # Per run, so that the first step, which is the gradient itself, is a modest one.
        return min(misfit + stretch - offset, _UNFIT) / len(g), np.r_[by_kernel, by_knee] / len(g)

    offset = Warp().standardised(g)[2]  # frees the search of the units of g
    best = optimize.minimize(
        objective,
        np.r_[form.kernel.logs, warp.log_gap],
        jac=True,
        method="L-BFGS-B",
        bounds=[*form.kernel.bounds, knee_bounds],
        options={"maxfun": _EVALUATIONS, "ftol": 1e-4, "gtol": 2e-3},
    )
    price = _SMOOTH_PRICE * math.isinf(form.kernel.smoothness) + _WARP_PRICE * (warp.kind != "none")
    kernel, warp = replace(form.kernel, logs=best.x[:-1]), replace(warp, log_gap=best.x[-1])
    return Form(kernel, form.physical, warp, best.fun * len(g) + price)


def reconsidered(best: Form, coordinates: Coordinates, u: Array, g: Array) -> Form:
    """Change one thing at a time in a tuned form, and keep each change that fits better."""

    def consider(**change: Any) -> None:
        nonlocal best
        rival = tuned(replace(best, **change), coordinates, u, g)
        best = min(best, rival, key=lambda form: form.misfit)

    fresh = Kernel.first_guess(u.shape[1])
    for physical in (False, True)[: 1 + coordinates.differ]:
        consider(physical=physical, kernel=fresh, warp=Warp())
        warp = _promising_warp(fresh, coordinates(u, physical), g)
        consider(physical=physical, kernel=fresh, warp=warp)
    other = 2.5 if math.isinf(best.kernel.smoothness) else math.inf
    consider(kernel=replace(best.kernel, smoothness=other))
    return best


def _promising_warp(kernel: Kernel, x: Array, g: Array) -> Warp:
    """Return the warp that fits best with this kernel, but for its scale."""
    factor = linalg.cholesky(sum(kernel.terms(x)[0]), lower=True)

    def misfit(warp: Warp) -> float:
        y, _, stretch = warp.standardised(g)
        whitened = linalg.solve_triangular(factor, y, lower=True)
        return len(g) * math.log(linalg.norm(whitened) or 1.0) + stretch

    return min(candidate_warps(g), key=misfit)
