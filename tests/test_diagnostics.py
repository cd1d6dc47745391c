import numpy as np
import pytest
from scipy.signal import lfilter

from noisewise.diagnostics import diagnose
from noisewise.errors import InputError


def autoregression(seed, shape, correlation):
    shocks = np.random.default_rng(seed).standard_normal(shape)
    return lfilter([1.0], [1.0, -correlation], shocks, axis=1)


def apart(draws):
    return draws + np.arange(len(draws))[:, None, None]


CASES = {
    "independent": autoregression(1, (4, 500, 3), 0.0),
    "sticky": autoregression(2, (4, 500, 3), 0.95),
    "antithetic": autoregression(3, (2, 302, 3), -0.7),
    "skewed": np.exp(3 * autoregression(4, (4, 200, 3), 0.5)),
    "ties": np.round(autoregression(5, (4, 400, 3), 0.6)),
    "mostly zero": 1.0 * (autoregression(6, (4, 400, 3), 0.6) > 1.8),
    "short": autoregression(7, (3, 10, 20), 0.3),
    "chains apart": apart(autoregression(8, (4, 300, 3), 0.3)),
    "long chains apart": apart(autoregression(9, (2, 6000, 3), 0.3)),
    "single precision": autoregression(10, (4, 500, 3), 0.5).astype(np.float32),
}


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_arviz(case):
    arviz = pytest.importorskip("arviz")
    found = diagnose(CASES[case])
    for k, column in enumerate(np.moveaxis(CASES[case].astype(float), 2, 0)):
        assert found.rhat[k] == pytest.approx(arviz.rhat(column), rel=1e-9)
        assert found.ess_bulk[k] == pytest.approx(arviz.ess(column, method="bulk"), rel=1e-9)
        assert found.ess_tail[k] == pytest.approx(arviz.ess(column, method="tail"), rel=1e-9)
        assert found.mcse_mean[k] == pytest.approx(arviz.mcse(column), rel=1e-9)


def test_effective_size_of_an_autoregression_is_its_closed_form():
    ess = diagnose(autoregression(0, (4, 5000, 40), 0.5)).ess_bulk
    assert abs(ess.mean() - 20000 / 3) < 4 * ess.std() / np.sqrt(40) + 0.01 * 20000 / 3


def test_constant_stuck_and_broken_columns():
    draws = autoregression(0, (2, 100, 5), 0.0)
    draws[:, :, 0] = 0.1
    draws[:, :, 1] = [[1.0], [2.0]]
    draws[0, 7, 2], draws[1, 9, 3] = np.nan, -np.inf
    found = diagnose(draws)
    assert (found.rhat[0], found.ess_bulk[0], found.mcse_mean[0]) == (1, 200, 0)
    assert found.rhat[1] == np.inf
    assert np.isnan(found.rhat[2:4]).all()
    assert np.isfinite(found.rhat[4])


def test_one_drifting_chain_is_caught():
    assert diagnose(np.arange(101.0).reshape(1, -1, 1)).rhat[0] > 1.5


def test_columns_do_not_depend_on_their_block():
    draws = autoregression(0, (4, 501, 150), 0.5)
    assert diagnose(draws).ess_tail[-1] == diagnose(draws[:, :, -1:]).ess_tail[0]


def test_too_few_draws_and_wrong_shapes():
    assert np.isnan(diagnose(np.ones((4, 3, 2))).rhat).all()
    assert diagnose(np.ones((4, 10, 0))).rhat.shape == (0,)
    with pytest.raises(InputError, match="shape"):
        diagnose(np.ones((4, 10)))
