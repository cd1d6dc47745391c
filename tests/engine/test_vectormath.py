import numpy as np
from scipy import stats

from noisewise._engine import vectormath as vector
from noisewise._engine.jit import vector_kernel


@vector_kernel
def _evaluate(x, exps, logs):
    # The samplers' own compiler options, which may reorder the arithmetic around these calls.
    for i in range(x.size):
        exps[i] = vector.exp(x[i])
        logs[i] = vector.log(exps[i])


@vector_kernel
def _draw(rng, uniforms, normals):
    for row in range(uniforms.shape[0]):
        first, second = vector.new_key(rng), vector.new_key(rng)
        for i in range(uniforms.shape[1]):
            uniforms[row, i] = vector.uniform(first, i)
            normals[row, i] = vector.normal(second, i)


def test_exp_and_log_are_accurate_to_rounding():
    rng = np.random.default_rng(1)
    x = np.r_[rng.uniform(-700, 700, 50_000), rng.normal(0, 1, 50_000), 1e-9, -1e-9, 0.0]
    exps, logs = np.empty((2, x.size))
    _evaluate(x, exps, logs)
    np.testing.assert_allclose(exps, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(logs, np.log(exps), rtol=1e-15)


def test_exp_is_clipped():
    exps, logs = np.empty((2, 2))
    _evaluate(np.array([-np.inf, 1e9]), exps, logs)
    np.testing.assert_allclose(logs, [-700, 700])


def test_draws_have_the_right_distributions_and_are_uncorrelated():
    uniforms, normals = np.empty((2, 500, 400))
    _draw(np.random.default_rng(2), uniforms, normals)
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 1e-3
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    for values in (stats.norm.ppf(uniforms), normals, (normals**2 - 1) / 2**0.5):
        for products in (values[1:] * values[:-1], values[:, 1:] * values[:, :-1]):
            assert abs(products.mean()) < 4 / np.sqrt(products.size)
