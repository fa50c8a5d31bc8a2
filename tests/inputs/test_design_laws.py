"""Fractiles, maxima, truncation and the GEV, against closed forms and published values."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import reliability as rel
from reliability.inputs.marginal import as_distribution

BY_MOMENTS = [rel.Normal, rel.Lognormal, rel.Gumbel, rel.GumbelMin, rel.Weibull, rel.Gamma]
Z = np.array([-20, -8, -3, -0.5, 0.0, 1, 4, 8, 20])
DERIVED = [
    rel.Normal(1, 0.2).maximum(50),
    rel.Lognormal(1, 0.3).maximum(0.5),
    rel.GumbelMin(10, 2).maximum(1e6),
    rel.Gamma(2, 1).maximum(7).truncated(low=0),
    rel.Normal(1, 1).truncated(low=0),
    rel.Normal(-1, 1).truncated(high=0).maximum(3),
    rel.Normal(-12, 1).truncated(low=0),
    rel.GEV(10, 2, 0.2).truncated(low=0).maximum(2.5),
]


def test_a_characteristic_value():
    assert rel.Normal.from_fractile(30, 0.05, cov=0.15).mean == pytest.approx(39.8263, abs=5e-5)
    assert rel.Lognormal.from_fractile(30, 0.05, cov=0.15).mean == pytest.approx(38.7713, abs=5e-5)
    assert rel.Gumbel.from_fractile(-30, 0.98, cov=0.1).cdf(-30) == pytest.approx(0.98)


@pytest.mark.parametrize("p", [1e-9, 0.05, 0.98])
@pytest.mark.parametrize("family", BY_MOMENTS)
def test_each_family_meets_its_fractile(family, p):
    law = family.from_fractile(3e7, p, cov=0.05)
    assert type(law) is family
    assert (law.scipy.cdf(3e7), law.cov) == pytest.approx((p, 0.05), rel=1e-8, abs=0)


@pytest.mark.parametrize("p", [1e-6, 0.05, 0.98])
@pytest.mark.parametrize(("value", "low", "high"), [(30, 0, 100), (3e-7, 0, 1e-3), (-30, -90, 40)])
def test_a_beta_and_an_exponential_meet_their_fractiles(value, low, high, p):
    law = rel.Beta.from_fractile(value, p, cov=0.1, low=low, high=high)
    assert (law.cdf(value), law.cov, law.high) == pytest.approx((p, 0.1, high), rel=1e-8, abs=0)
    assert law.pdf(law.mean) > law.pdf(law.mean + 2 * law.std)  # a bell, and not a U
    assert rel.Exponential.from_fractile(high, p).cdf(high) == pytest.approx(p, rel=1e-8, abs=0)


def test_a_fractile_that_the_family_cannot_meet():
    with pytest.raises(ValueError, match="no Beta between"):
        rel.Beta.from_fractile(30, 0.05, cov=0.5, low=20, high=50)
    with pytest.raises(ValueError, match="low < value < high"):
        rel.Beta.from_fractile(10, 0.05, cov=0.1, low=20, high=50)
    with pytest.raises(ValueError, match="cov of 1"):
        rel.Exponential.from_fractile(10, 0.05, cov=0.1)


def test_reference_periods():
    yearly = rel.Gumbel(1, 0.2)
    assert type(yearly.maximum(50)) is rel.Gumbel
    assert (yearly.maximum(50).mean, yearly.maximum(50).std) == pytest.approx((1.61, 0.2), abs=5e-5)
    assert yearly.maximum(0.5).mean == pytest.approx(0.8919, abs=5e-5)
    ten_years = rel.Problem(lambda S: 3.5 - S, {"S": rel.Normal(0, 1).maximum(10)})
    assert rel.form(ten_years).beta == pytest.approx(2.8305, abs=5e-5)


@pytest.mark.parametrize("n", [0.1, 50])
@pytest.mark.parametrize(
    "law", [*(f(10, 2) for f in BY_MOMENTS), rel.GEV(10, 2, 0.2), rel.GEV(10, 2, -0.1)], ids=repr
)
def test_a_maximum_is_a_power_of_the_cdf_in_both_tails(law, n):
    x = law.from_normal([-3, 0, 5, 12])
    log_cdf = n * special.log_ndtr([-3, 0, 5, 12])
    assert_allclose(law.maximum(n).cdf(x), np.exp(log_cdf), rtol=1e-8)
    assert_allclose(law.maximum(n).scipy.sf(x), -np.expm1(log_cdf), rtol=1e-8)


def test_moments_of_a_maximum():
    law = rel.Exponential(1).maximum(3)
    assert (law.mean, law.std**2) == pytest.approx((1 + 1 / 2 + 1 / 3, 1 + 1 / 4 + 1 / 9))


def test_truncation():
    law, exact = rel.Normal(30, 7.5).truncated(low=10), stats.truncnorm(-20 / 7.5, np.inf, 30, 7.5)
    assert law.cdf(12) == pytest.approx(4.38395e-3, abs=5e-9)
    assert (law.mean, law.std) == pytest.approx((exact.mean(), exact.std()), rel=1e-9)
    assert law.ppf([0, 1]).tolist() == [10, np.inf]
    assert (law.pdf(9.9), law.cdf(9.9)) == (0, 0)
    both, exact = law.truncated(high=33), stats.truncnorm(-20 / 7.5, 0.4, 30, 7.5)
    assert_allclose(both.ppf([0.001, 0.5, 0.999]), exact.ppf([0.001, 0.5, 0.999]))


def test_digits_beside_a_cut_at_zero():
    law = rel.Normal(1, 1).truncated(low=0)
    density = stats.norm.pdf(1) / stats.norm.cdf(1)
    assert law.cdf(1e-20) == pytest.approx(1e-20 * density, rel=1e-9, abs=0)
    assert law.ppf(1e-20) == pytest.approx(1e-20 / density, rel=1e-9, abs=0)


@pytest.mark.parametrize("law", DERIVED, ids=repr)
def test_derived_laws_are_consistent_far_into_both_tails(law):
    law = pickle.loads(pickle.dumps(law))
    x = law.from_normal(Z)
    assert_allclose(law.to_normal(x), Z, atol=1e-7)
    slopes = [law.slope(z) for z in Z]
    assert_allclose(law.pdf(x) * slopes, stats.norm.pdf(Z), rtol=1e-4)
    assert np.isfinite(law.from_normal([-60, 60])).all()
    assert law.from_normal(1.0) == x[5]


def test_a_cut_can_give_a_heavy_tail_its_moments():
    assert rel.GEV(0, 1, 0.6).truncated(low=0).std == np.inf
    assert rel.GEV(0, 1, 1.2).truncated(low=0).mean == np.inf
    law = as_distribution(stats.cauchy()).truncated(-1, 1)
    assert law.std**2 == pytest.approx(4 / np.pi - 1)


def test_derived_laws_take_a_correlation():
    laws = {"a": rel.Normal(1, 1).truncated(low=0), "b": rel.GEV(1, 1, 0.1).maximum(5)}
    joint = rel.Joint(laws, correlation={("a", "b"): 0.6})
    nodes, weights = special.roots_hermitenorm(40)
    x = (joint.to_physical(np.stack(np.meshgrid(nodes, nodes), -1)) - joint.mean) / joint.std
    assert weights @ x.prod(axis=-1) @ weights / (2 * np.pi) == pytest.approx(0.6, abs=1e-6)


@pytest.mark.parametrize("shape", [-0.4, -1e-9, 0, 0.01, 0.3])
def test_gev_has_the_sign_of_coles(shape):
    law, exact = rel.GEV(10, 2, shape), stats.genextreme(-shape, 10, 2)
    x = exact.ppf(p := np.array([1e-30, 0.1, 0.5, 0.999]))
    assert_allclose([law.ppf(p), law.cdf(x), law.pdf(x)], [x, p, exact.pdf(x)], rtol=1e-7)
    mean = integrate.quad(exact.ppf, 0, 1)[0]
    variance = integrate.quad(lambda q: (exact.isf(q) - mean) ** 2, 0, 1)[0]
    assert (law.mean, law.std**2) == pytest.approx((mean, variance))
    assert law.pdf([-1e9, 1e300]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rel.Normal.from_fractile(30, 5, cov=0.1), "between 0 and 1"),
        (lambda: rel.Normal.from_fractile(30, 0.05, cov=0.7), "across zero"),
        (lambda: rel.Normal.from_fractile(0, 0.05, cov=0.1), "no scale"),
        (lambda: rel.Normal.from_fractile(1, 0.05, cov=-0.1), "cov"),
        (lambda: rel.Weibull.from_fractile(-1, 0.05, cov=0.1), "positive"),
        (lambda: rel.Gumbel(1, 1).maximum(0), "positive"),
        (lambda: rel.Normal(1, 1).maximum(np.inf), "finite"),
        (lambda: rel.Normal(1, 1).truncated(), "a bound"),
        (lambda: rel.Normal(1, 1).truncated(2, 1), "low < high"),
        (lambda: rel.Normal(1, 1).truncated(np.nan), "finite"),
        (lambda: rel.Normal(30, 3).truncated(low=1e4), "no probability"),
        (lambda: rel.Lognormal(1, 1).truncated(high=0), "no probability"),
        (lambda: rel.Uniform(0, 1).truncated(2, 3), "no probability"),
        (lambda: rel.GEV(1, 0, 0.1), "scale of a GEV"),
    ],
)
def test_impossible_arguments(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_cut_removes_the_tails_that_a_law_leaves_open():
    class ByCdf(stats.rv_continuous):
        def _cdf(self, x):
            return stats.norm.cdf(x)

    law = rel.Joint({"x": ByCdf()}).marginals["x"]
    assert law.unresolved > 0 and law.truncated(-2, 2).unresolved == 0
    assert law.truncated(low=0).unresolved == pytest.approx(2 * law.unresolved, rel=1e-6, abs=0)
