import numpy as np
import pytest
from scipy import stats

import reliability as rel
from reliability.propagation import monte_carlo_moments, quadrature_moments

PRODUCT = rel.Problem(
    lambda a, b: a * b,
    rel.Joint(
        {"a": rel.Lognormal(2, 0.2), "b": rel.Lognormal(2, 0.2)},
        normal_correlation={("a", "b"): 0.5},
    ),
)
EXACT = stats.lognorm(np.sqrt(3 * np.log(1.01)), scale=4 / 1.01)


def test_monte_carlo_gives_the_moments_of_its_sample_despite_a_large_mean():
    problem = rel.Problem(lambda x: 1e8 + x, {"x": rel.Gamma(2, 1)})
    result = monte_carlo_moments(problem, 150_000, rng=0)
    x = problem.inputs.sample(150_000, rng=0).x
    found = (result.mean - 1e8, result.std, result.skewness, result.kurtosis - 3)
    assert found == pytest.approx((x.mean(), x.std(ddof=1), stats.skew(x), stats.kurtosis(x)))
    assert result.calls == 150_000


@pytest.mark.parametrize(("law", "n"), [(rel.Uniform(0, 1), 100), (rel.Gamma(2, 1), 5000)])
def test_the_interval_is_students_if_the_mean_is_hardly_skewed(law, n):
    problem = rel.Problem(lambda x: x, {"x": law})
    x = problem.inputs.sample(n, rng=0).x
    result = monte_carlo_moments(problem, n, rng=0)
    student = stats.t(n - 1, x.mean(), stats.sem(x)).interval(0.95)
    assert result.trusted and result.interval == pytest.approx(student, rel=1e-10)


@pytest.mark.filterwarnings("ignore::reliability.ReliabilityWarning")
def test_the_interval_of_a_skewed_response_covers_on_either_side():
    problem = rel.Problem(lambda x: np.c_[x, -x], {"x": rel.Lognormal(1, 2)})
    intervals = [monte_carlo_moments(problem, 100, rng=seed).interval for seed in range(400)]
    low, high = np.moveaxis(intervals, 0, -1)
    assert np.mean((low[0] < 1) & (high[0] > 1)) >= 0.93
    np.testing.assert_allclose(low[1], -high[0])


@pytest.mark.parametrize(("level", "message"), [(2.9, "skewness of"), (9, "are equal")])
def test_a_sample_with_few_events_or_none_is_doubted(level, message):
    problem = rel.Problem(lambda x: 1.0 * (x > level), {"x": rel.Normal(0, 1)})
    with pytest.warns(rel.ReliabilityWarning, match=message):
        result = monte_carlo_moments(problem, 1000, rng=0)
    assert not result.trusted and "caution" in repr(result)


def test_quadrature_doubts_an_input_without_a_variance():
    with pytest.warns(rel.ReliabilityWarning, match="no finite variance"):
        quadrature_moments(rel.Problem(lambda x: x, {"x": stats.t(2)}), level=5)


def test_many_outputs_are_taken_in_small_blocks_or_refused():
    sizes = []

    def problem(outputs):
        def g(x):
            sizes.append(len(x))
            return np.outer(x, np.arange(outputs))

        return rel.Problem(g, {"x": rel.Normal(0, 1)})

    result = monte_carlo_moments(problem(400), 2000, rng=0)
    assert "Output 0 never varied" in result.doubts[0]
    with pytest.raises(ValueError, match="12,000 outputs is too large"):
        monte_carlo_moments(problem(12_000), 10**6)
    assert max(sizes) < 400


@pytest.mark.parametrize("sparse", [False, True])
def test_quadrature_of_correlated_lognormals(sparse):
    result = quadrature_moments(PRODUCT, level=9, sparse=sparse)
    found = (result.mean, result.std**2, result.skewness, result.kurtosis - 3)
    assert found == pytest.approx(EXACT.stats("mvsk"), rel=1e-6)
    assert "kurtosis" in repr(result)


def test_vector_output():
    problem = rel.Problem(lambda x: np.c_[x, x**2], {"x": rel.Uniform(0, 1)})
    expected = [[1 / 12, 1 / 12], [1 / 12, 4 / 45]]
    np.testing.assert_allclose(quadrature_moments(problem, level=3).covariance, expected)
    sampled = monte_carlo_moments(problem, 20_000, rng=0)
    np.testing.assert_allclose(sampled.covariance, expected, rtol=0.04)
    assert "output" in repr(sampled)


def test_a_negative_variance_is_not_returned():
    variables = {name: rel.Normal(0, 1) for name in "abc"}
    with pytest.raises(rel.ConvergenceError, match="negative variance"):
        problem = rel.Problem(lambda a, b, c: a**2 + b**2 + c**2, variables)
        quadrature_moments(problem, level=2, sparse=True)


def test_a_sampled_mean_is_doubted_if_the_variance_may_be_infinite():
    x = {"a": rel.GEV(0, 1, 0.8)}
    for seed in range(10):
        with pytest.warns(rel.ReliabilityWarning, match="cannot be trusted"):
            rel.propagation.monte_carlo_moments(rel.Problem(lambda a: a, x), 1000, rng=seed)
    bounded = rel.Problem(lambda a: np.tanh(a), x)
    assert rel.propagation.monte_carlo_moments(bounded, 1000, rng=0).trusted
