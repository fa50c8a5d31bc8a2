import numpy as np
import pytest
from scipy import stats

import reliability as rel
from reliability import updating

PRIOR = {"a": rel.Normal(0, 1), "b": rel.Normal(0, 1), "c": 2.0}
ERROR = np.array([[1.0, 0.3], [0.3, 0.5]])
H, Y = np.array([[1.0, 1], [0, 1]]), np.array([1.0, -0.5])
DATA = updating.Observations(lambda a, b: np.column_stack([a + b, b]), Y, covariance=ERROR)


@pytest.mark.parametrize(
    ("design", "n", "error"),
    [
        ("quadrature", 80**2, 1e-7),
        ("sobol", 2**14, 5e-3),
        ("lhs", 20000, 0.04),
        ("random", 20000, 0.04),
    ],
)
def test_the_conjugate_normal_case(design, n, error):
    result = updating.posterior(PRIOR, DATA, n, design=design, rng=0)
    covariance = np.linalg.inv(np.eye(2) + H.T @ np.linalg.solve(ERROR, H))
    mean = covariance @ H.T @ np.linalg.solve(ERROR, Y)
    evidence = stats.multivariate_normal(cov=H @ H.T + ERROR).logpdf(Y)
    assert np.allclose(result.mean, mean, atol=error)
    assert np.allclose(result.covariance, covariance, atol=error)
    assert result.log_evidence == pytest.approx(evidence, abs=2 * error)
    assert result.converged and "Posterior" in repr(result)


def test_a_survived_proof_load_truncates_the_prior():
    result = updating.posterior(PRIOR, lambda a: np.where(a > 0.5, 0, -np.inf), 2**14, rng=0)
    law = stats.truncnorm(0.5, np.inf)
    assert np.allclose(result.quantile("a", [0.1, 0.9]), law.ppf([0.1, 0.9]), atol=0.005)
    assert result.quantile(lambda a, c: a * c, 0.5) == pytest.approx(2 * law.median(), abs=0.005)
    assert result.probability(lambda a: a - 1) == pytest.approx(law.cdf(1), abs=0.002)
    assert np.exp(result.log_evidence) == pytest.approx(stats.norm.sf(0.5), rel=1e-3)


@pytest.mark.parametrize("design", ["sobol", "quadrature"])
def test_a_likelihood_too_narrow_for_the_points_warns(design):
    sharp = updating.Observations(lambda a: a, 0.3, std=0.002)
    with pytest.warns(rel.ReliabilityWarning, match="too few"):
        result = updating.posterior(PRIOR, sharp, 1024, design=design, rng=0)
    assert "NOT CONVERGED" in repr(result)


def test_bad_input():
    with pytest.raises(rel.ConvergenceError, match="zero at every point"):
        updating.posterior(PRIOR, lambda a: a - np.inf, 64)
    with pytest.raises(ValueError, match="design"):
        updating.posterior(PRIOR, DATA, 64, design="gauss")
    with pytest.raises(ValueError, match="exact measurement"):
        updating.posterior(PRIOR, updating.Observations(lambda a: a, 1, std=0), 64)
    with pytest.raises(ValueError, match="not one of"):
        updating.posterior(PRIOR, DATA, 1024, rng=0).quantile("z", 0.5)


def test_tails_beyond_the_points_warn():
    result = updating.posterior(PRIOR, DATA, 1024, rng=0)
    with pytest.warns(rel.ReliabilityWarning, match="only 0 of the points"):
        result.probability(lambda a: 6 - a)
    with pytest.warns(rel.ReliabilityWarning, match="beyond this quantile"):
        result.quantile("a", 1e-15)


def test_a_sample_too_large_for_memory():
    with pytest.raises(ValueError, match="too large"):
        updating.posterior(PRIOR, DATA, 1e10)


def test_a_proof_load_that_leaves_too_few_points_names_the_remedy():
    x = {"R": rel.Lognormal(11.256, cov=0.15), "G": rel.Normal(2, 0.2), "Q": rel.Gumbel(3, 0.6)}
    member = rel.Problem(lambda R, G, Q: R - G - Q, x)

    def survived(load, n):
        return updating.posterior(x, lambda R, G: np.where(load < R - G, 0, -np.inf), n, rng=0)

    remedy = r"failure_probability\(problem, given=h\)"
    with pytest.warns(rel.ReliabilityWarning, match=remedy):
        survived(8, 65_536).probability(member)
    with pytest.warns(rel.ReliabilityWarning, match=remedy):
        survived(14, 4096)
    with pytest.raises(rel.ConvergenceError, match=remedy):
        survived(40, 4096)
    followed = rel.failure_probability(member, given=lambda R, G, Q: R - G - 8, rng=0)
    assert followed.pf == pytest.approx(1.759e-6, rel=4 * followed.cov)


def test_many_failed_points_of_which_one_has_the_weight_warn():
    sharp = updating.Observations(lambda a: a, 0, std=0.2)
    result = updating.posterior({"a": rel.Normal(0, 1)}, sharp, 1024, rng=0)
    assert np.count_nonzero(result.samples["a"] > 1.5) > 20
    with pytest.warns(rel.ReliabilityWarning, match="of the points fail"):
        result.probability(lambda a: 1.5 - a)
    with pytest.warns(rel.ReliabilityWarning, match="of the points survive"):
        result.probability(lambda a: a - 1.5)


def test_a_summed_log_likelihood_gets_remedies_that_work():
    data = np.array([0.5, 1.5, 1.0])

    def summed(a):
        return stats.norm.logpdf(data, a, 1).sum()

    for run in (
        lambda: updating.posterior(PRIOR, summed, 256),
        lambda: updating.cascade(PRIOR, summed, 256, chains=3),
        lambda: updating.metropolis_hastings(summed, {"a": 0}, 256),
    ):
        with pytest.raises(rel.ModelError, match=r"sum\(axis=1\).*np.vectorize") as error:
            run()
        assert "vectorized=" not in str(error.value)
    for mended in (np.vectorize(summed), lambda a: stats.norm.logpdf(data, a[:, None], 1).sum(1)):
        assert updating.posterior(PRIOR, mended, 512, rng=0).mean["a"] == pytest.approx(0.75, 0.02)


@pytest.mark.parametrize(("n", "used"), [(400, 400), (440, 400), (441, 441)])
def test_quadrature_takes_the_largest_full_grid_within_n(n, used):
    assert updating.posterior(PRIOR, DATA, n, design="quadrature").calls == used
