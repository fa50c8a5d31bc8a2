import numpy as np
import pytest

import reliability as rel
from reliability.propagation import sobol_indices


def test_a_product_has_an_interaction():
    problem = rel.Problem(lambda a, b: a * b, {"a": rel.Normal(1, 1), "b": rel.Normal(2, 1)})
    result = sobol_indices(problem, 4000, rng=0)
    assert result.calls == 4 * 4096
    assert (abs(result.sobol - np.array([[4, 5], [1, 2]]) / 6) < 4 * result.error).all(axis=None)
    assert result.error.max(axis=None) < 0.02


@pytest.mark.parametrize("factor", ["cholesky", "eigen"])
def test_a_sum_of_correlated_normals(factor):
    variables = {"a": rel.Normal(0, 1), "b": rel.Normal(0, 2)}
    problem = rel.Problem(
        lambda a, b: a + b, variables, correlation={("a", "b"): 0.5}, factor=factor
    )
    expected = np.array([[4, 0.75], [6.25, 3]]) / 7
    np.testing.assert_allclose(sobol_indices(problem, 4096, rng=0).sobol, expected, atol=0.01)


def test_one_variable():
    result = sobol_indices(rel.Problem(lambda x: x, {"x": rel.Uniform(0, 1)}), 1024, rng=0)
    np.testing.assert_allclose(result.sobol, 1, atol=0.02)


def test_a_constant_response():
    with pytest.raises(ValueError, match="no variance"):
        sobol_indices(rel.Problem(lambda x: 0 * x, {"x": rel.Uniform(0, 1)}), 64)


def test_the_errors_of_a_rough_model_are_those_of_independent_points():
    """The response is a, whose scatter the design cannot even out, so b has no part in it."""
    variables = {"a": rel.Uniform(0, 1), "b": rel.Uniform(0, 1)}
    problem = rel.Problem(lambda a, b: np.sign(np.sin(1e9 * a * a)) + 1e-6 * a, variables)
    errors = np.mean([sobol_indices(problem, 4096, rng=s).error for s in range(12)], axis=0)
    # For y = ±1 both estimators for a come to 1 - mean(y_a y_b), with a variance of 1/n.
    np.testing.assert_allclose(errors[0], 1 / 64, rtol=0.12)
    assert errors[1].tolist() == [0, 0]


def test_a_rare_event_is_covered_and_its_errors_are_doubted():
    variables = {"a": rel.Uniform(0, 1), "b": rel.Uniform(0, 1), "c": rel.Uniform(0, 1)}
    problem = rel.Problem(lambda a, b, c: 1.0 * (a < 0.1) * (b < 0.1), variables)
    with pytest.warns(rel.ReliabilityWarning, match="rests on about"):
        runs = [sobol_indices(problem, 1024, rng=seed) for seed in range(40)]
    exact = np.array([[1, 10], [1, 10], [0, 0]]) / 11
    assert np.mean([abs(r.sobol - exact) < 1.96 * r.error for r in runs], axis=0).min() >= 0.93
    assert not runs[0].trusted and "caution" in repr(runs[0])
    enough = sobol_indices(problem, 2**14, rng=0)
    assert enough.trusted
    # No crossing of c was seen, and about two could have been missed: the kurtosis over n.
    assert enough.error.total["c"] == pytest.approx((1 / 0.0099 - 3) / 2**14, rel=0.1)


def test_a_small_sample_of_an_ordinary_model_is_trusted():
    problem = rel.Problem(lambda a, b: a + b, {"a": rel.Normal(0, 1), "b": rel.Lognormal(1, 0.3)})
    assert sobol_indices(problem, 64, rng=0).trusted
