from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import reliability as rel

STANDARD = {"a": rel.Normal(0, 1), "b": rel.Normal(0, 1)}
LOGNORMAL = {"R": rel.Lognormal(300, cov=0.1), "S": rel.Lognormal(5000, cov=0.3)}


def area_for(beta):
    R, S = LOGNORMAL.values()
    return np.exp(S.log_mean - R.log_mean + beta * np.hypot(R.log_std, S.log_std))


@pytest.mark.parametrize("beta", [-2, 0, 3.8, 8])
@pytest.mark.parametrize("guess", [1e-4, 1e6])
@pytest.mark.parametrize(
    "g",
    [
        lambda R, S, A: R * A - S,
        lambda R, S, A: R - S / A,
        lambda R, S, A: np.log(R * A / S),
        lambda R, S, A: 1e-12 * (R * A / S - 1),
    ],
)
def test_the_answer_depends_on_neither_the_form_of_g_nor_the_guess(g, guess, beta):
    result = rel.inverse_form(rel.Problem(g, LOGNORMAL | {"A": guess}), "A", beta=beta)
    assert result.value == pytest.approx(area_for(beta), rel=1e-5)
    assert result.beta == pytest.approx(beta, abs=1e-4)
    assert result.design_point["A"] == result.value


@pytest.mark.parametrize(
    ("g", "value"),
    [
        (lambda a, b, t: t - a * b, 4.5),  # no slope at the origin
        (lambda a, b, t: t - b - 0.5 * a**2, 5.0),  # a saddle on the axis
        (lambda a, b, t: t - b + 20 * a**2, 3.0),  # too curved for the plain iteration
        (lambda a, b, t: np.minimum(t - a, t + 2 - 2 * b), 4.0),  # the worse mode is hidden
        (lambda a, b, t: t - np.exp(3 * a + 4 * b), np.exp(15)),  # no design point at the guess
        (lambda a, b, t: np.sqrt(3.5 - a) - t + 0 * b, 0.5**0.5),  # no value nearby
    ],
)
@pytest.mark.filterwarnings("ignore:Inverse FORM. Only the nearest of 2")
def test_hard_limit_states(g, value):
    result = rel.inverse_form(rel.Problem(g, STANDARD | {"t": 0}), "t", beta=3)
    assert result.value == pytest.approx(value, rel=1e-5)


def test_form_agrees_on_correlated_inputs_and_calls_are_counted():
    seen = []

    def g(R, S, A):
        seen.append(1)
        return R * A - S

    variables = {"A": 0.0, "R": rel.Weibull(300, 40), "S": rel.Gumbel(5000, 900)}
    problem = rel.Problem(g, variables, correlation={("R", "S"): 0.4}, vectorized=False)
    result = rel.inverse_form(problem, "A", pf=1e-4)
    assert result.calls == len(seen)
    again = rel.form(
        rel.Problem(
            g, variables | {"A": result.value}, correlation={("R", "S"): 0.4}, vectorized=False
        )
    )
    assert again.pf == pytest.approx(1e-4, rel=1e-3)
    assert np.allclose(result.sensitivity, again.sensitivity, rtol=1e-2)
    assert problem.inputs.constants["A"] == 0
    assert "Inverse FORM" in repr(result)


@pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")
@pytest.mark.parametrize(
    "g",
    [
        lambda a, b, t: np.round(t - a - b, 4),
        lambda a, b, t: t - a - b + 1e-5 * np.sin(1e7 * a + 3e6 * b + 1e6 * t),
    ],
)
def test_a_rounded_or_noisy_model(g):
    result = rel.inverse_form(rel.Problem(g, STANDARD | {"t": 0}), "t", beta=3)
    assert result.value == pytest.approx(3 * np.sqrt(2), abs=1e-3)


def test_one_variable_gives_its_quantile_on_an_executor():
    law = stats.gamma(3)
    with ThreadPoolExecutor(1) as pool:
        problem = rel.Problem(lambda x, t: t - x, {"x": law, "t": 0})
        result = rel.inverse_form(problem, "t", pf=1e-6, executor=pool)
    assert result.value == pytest.approx(law.isf(1e-6), rel=1e-6)


@pytest.mark.parametrize("g", [lambda R, A: A * R - 1, lambda R, A: R - 1 / A, lambda R, A: R])
def test_a_target_out_of_reach_raises(g):
    with pytest.raises(rel.ConvergenceError):
        rel.inverse_form(rel.Problem(g, {"R": rel.Normal(3, 1), "A": 1}), "A", beta=4)


def test_bad_input():
    problem = rel.Problem(lambda a, b, t: t - a, STANDARD | {"t": 0})
    for parameter, target, message in [
        ("a", {"beta": 3}, "constant"),
        ("t", {}, "either"),
        ("t", {"beta": 3, "pf": 0.1}, "either"),
        ("t", {"pf": 1}, "between"),
        ("t", {"beta": np.inf}, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            rel.inverse_form(problem, parameter, **target)
    with pytest.raises(rel.ModelError):
        rel.inverse_form(
            rel.Problem(lambda a, b, t: np.sqrt(t) - a, STANDARD | {"t": -1}), "t", beta=3
        )


@pytest.mark.parametrize(
    ("law", "exact"), [(lambda m: stats.norm(m, 1), 7), (lambda m: stats.norm(9.7, m), 0.1)]
)
def test_the_parameter_may_belong_to_a_conditional_law(law, exact):
    problem = rel.Problem(lambda m, S: 10 - S, {"m": 2.0, "S": rel.Conditional(law)})
    assert rel.inverse_form(problem, "m", beta=3).value == pytest.approx(exact, rel=1e-4)


@pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")
@pytest.mark.parametrize("guess", [-1.0, 0.3, 2.0])
@pytest.mark.parametrize("switch", [0.6, 1.4, 2.2])
def test_a_design_point_on_the_edge_of_a_switched_load(switch, guess):
    problem = rel.Problem(lambda a, b, t: t + 4 - a - 3 * (b > switch), STANDARD | {"t": guess})
    exact = np.sqrt(2.7**2 - switch**2) - 1
    assert rel.inverse_form(problem, "t", beta=2.7).value == pytest.approx(exact, abs=1e-3)
