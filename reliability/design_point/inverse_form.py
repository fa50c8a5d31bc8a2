"""Inverse FORM: the value of a parameter that gives a target reliability index."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from reliability._checks import finite, probability
from reliability._numerics import beta_from_pf
from reliability._result import warned
from reliability._types import Array
from reliability.design_point._sphere import slope_at, worst_direction
from reliability.design_point.result import FormResult, Iterate
from reliability.design_point.toolkit import TOLERATED, find_modes, relative_pf
from reliability.errors import ConvergenceError, ModelError
from reliability.problem import Evaluator, Problem, constant_of, progress_of_calls

_SETTLED = 1e-7  # the distance from the limit state at which the alternation ends
_ROUNDS = 50  # of the alternation, which as a rule settles in under ten
_PROBES = np.array([1e-3, -1e-3, 1e-7, 1, -0.5, 1e3, 1e6, 1e12])  # relative steps in the parameter
_AGREEMENT = 1e-4  # between the target and the index that FORM finds at the answer


@dataclass(frozen=True, repr=False, eq=False)
class InverseFormResult(FormResult):
    """The value found by inverse FORM, with all of a :class:`.FormResult` at that value.

    Attributes:
        parameter: The name of the constant that was varied.
        value: Its value, which ``problem`` now holds.
    """

    parameter: str = field(kw_only=True)
    value: float = field(kw_only=True)

    def _summary(self) -> tuple[str, dict[str, str]]:
        title, values = super()._summary()
        return title, {self.parameter: f"{self.value:.6g}"} | values


def inverse_form(
    problem: Problem,
    parameter: str,
    *,
    beta: float | None = None,
    pf: float | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> InverseFormResult:
    """Find the value of a constant at which FORM gives a target index or probability.

    The search alternates between finding the worst point on the sphere of radius β and moving
    the parameter until g is zero there. So the first guess need not have a design point, and
    there is no damping to choose. :func:`form` then confirms the answer, and looks for other
    failure modes. If one is nearer, the search goes on. If they only add to the probability, by a
    quarter or more, there is a warning: the target is met by the nearest mode alone.

    Args:
        problem: The limit state and its inputs.
        parameter: The name of a constant of the problem, whose value is the first guess. To find
            the mean of a resistance, write it in g as a constant times a variable of mean 1.
        beta: The target index, of either sign.
        pf: Instead, the target failure probability.
        executor: Evaluates the points of a gradient in parallel.
        progress: Show a count of calls if the run is long.

    Raises:
        ConvergenceError: If no value of the parameter was found to give the target.

    >>> import reliability as rel
    >>> x = {"f": rel.Normal(300, 30), "load": rel.Normal(5000, 1000), "area": 1.0}
    >>> tie = rel.Problem(lambda f, load, area: f * area - load, x)
    >>> print(f"{inverse_form(tie, 'area', beta=3.8).value:.2f}")
    35.05
    """
    target = target_index(beta, pf)
    with progress_of_calls("Inverse FORM", progress):
        return warned(InverseSearch(problem, parameter, executor).result(target))


def target_index(beta: float | None, pf: float | None) -> float:
    if (beta is None) == (pf is None):
        raise ValueError("give the target as either beta= or pf=, and not both")
    return finite("beta", beta) if pf is None else beta_from_pf(probability("pf", pf))


class InverseSearch:
    """The state of a search, kept so that a nearby target starts from the last answer."""

    def __init__(self, problem: Problem, parameter: str, executor: Executor | None) -> None:
        self.value = constant_of(problem, parameter)
        self.dimension = len(problem.names)
        self.problem, self.parameter, self.executor = problem, parameter, executor
        self.alpha: Array | None = None
        self.calls = 0
        self.rows: list[dict[str, float]] = []

    def result(self, beta: float) -> InverseFormResult:
        """Solve for an index, and let FORM confirm it."""
        alpha = self.solve(beta)
        if abs(beta) < _AGREEMENT:  # no point can be nearer
            u = beta * alpha
            plane = Iterate(u, float(self._evaluate(u[None])[0]), slope_at(self._evaluate, u))
            modes = [FormResult("FORM", self._at(self.value), beta + 0.0, 0, True, alpha, [plane])]
        else:
            modes = self._confirmed(beta, alpha)
        found = modes[0]
        notes, self.alpha = list(found.notes), found.direction
        if (factor := relative_pf(modes, [found])) > TOLERATED:
            notes.append(
                f"Only the nearest of {len(modes)} modes meets the target: together they are "
                f"{factor:.2g} times as likely. Check the value with failure_probability."
            )
        return InverseFormResult(
            "Inverse FORM", found.problem, found.beta, self.calls, True, found.direction,
            found._iterates, doubts=tuple(notes), parameter=self.parameter, value=self.value,
        )  # fmt: skip

    def _confirmed(self, beta: float, alpha: Array) -> list[FormResult]:
        """Return the modes at `value`, after moving it until the nearest has this index.

        It has to move if the worst point on the sphere was only a local one, or lay on a kink.
        """
        modes = self._modes(self.value, [beta * alpha])
        solved = {self.value: modes}

        def excess(value: float) -> float:
            if value not in solved:
                nearby = solved[min(solved, key=lambda other: abs(other - value))]
                try:
                    solved[value] = self._modes(value, [mode.u for mode in nearby])
                except (ConvergenceError, ModelError):
                    return np.nan
            gap = solved[value][0].beta - beta
            return gap if abs(gap) >= _AGREEMENT else 0.0

        value = _root(excess, self.value, _PROBES[:2])
        if value is None or excess(value):
            raise self.failure(f"FORM gives beta = {modes[0].beta:.5g} there and not {beta:.5g}")
        self.value = value
        return solved[value]

    def _modes(self, value: float, starts: list[Array]) -> list[FormResult]:
        modes = find_modes(self._at(value), starts, executor=self.executor)
        self.calls += modes[0].calls
        return modes

    def solve(self, beta: float) -> Array:
        """Move `value` until the worst point at distance β is on the limit state; return its α."""
        if self.alpha is None:
            origin = np.zeros(self.dimension)
            self._evaluate(origin[None], strict=True)
            self._balance(origin)
        last = np.inf
        for _ in range(_ROUNDS):
            self.alpha, g, slope = worst_direction(self._evaluate, self.dimension, beta, self.alpha)
            self.rows.append({"target": beta, self.parameter: self.value, "g": g})
            # With noise in g, its size stops falling before it is quite zero.
            stalled = abs(g) > last / 2 and abs(g) < _AGREEMENT * slope
            last = abs(g)
            if abs(g) <= _SETTLED * slope or stalled:
                return self.alpha
            before = self.value
            if not self._balance(beta * self.alpha):
                raise self.failure(
                    f"no value makes g zero at a point of index {beta:.5g}. The target may be out "
                    "of reach whatever the value; if not, give a better first guess"
                )
            if abs(self.value - before) <= 1e-12 * abs(before):
                return self.alpha
        raise self.failure("the value did not settle")

    def _balance(self, u: Array) -> bool:
        """Move `value` to a root of g at one point, and say whether there was one."""

        def g(value: float) -> float:
            if not np.isfinite(value):
                return np.nan
            self.calls += 1
            model = Evaluator(self._at(value), self.executor, finite=True)
            try:
                return float(model(u[None], lenient=True)[0])
            except ValueError:  # a conditional law takes the parameter, and not this value of it
                return np.nan

        root = _root(g, self.value, _PROBES)
        self.value = self.value if root is None else root
        return root is not None

    def _at(self, value: float) -> Problem:
        return self.problem.with_constants({self.parameter: value})

    def _evaluate(self, u: Array, strict: bool = False) -> Array:
        self.calls += len(u)
        return Evaluator(self._at(self.value), self.executor, finite=True)(u, lenient=not strict)

    def failure(self, cause: str) -> ConvergenceError:
        return ConvergenceError(
            f"inverse FORM stopped at {self.parameter} = {self.value:.6g}: {cause}",
            pd.DataFrame(self.rows),
        )


def _root(g: Callable[[float], float], value: float, probes: Array) -> float | None:
    """Return a root by damped Newton steps, which need no bracket and step back from a NaN."""
    first = residual = g(value)
    for _ in range(200):
        if abs(residual) <= 1e-9 * abs(first):
            return value
        for h in (abs(value) or 1.0) * probes:
            if not abs(change := g(value + h) - residual) > 1e-11 * abs(residual):
                continue
            step = -residual * h / change
            small = abs(step) < 1e-5 * abs(value)
            trials = (value + step * length for length in 0.25 ** np.arange(1 if small else 30))
            if better := next(((t, r) for t in trials if abs(r := g(t)) < abs(residual)), None):
                value, residual = float(better[0]), better[1]
                break
            if small:  # g is as near zero as its own noise allows
                return value
        else:
            return None
    return None
