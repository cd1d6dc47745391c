import numpy as np
import pytest

from noisewise.errors import InputError
from noisewise.multiplied import disclosure_risk


def test_summaries_by_hand():
    risk = disclosure_risk([10, 0.1, 0], np.array([[20, 8, 12, 11, 14], [0.1] * 5, [0] * 5]).T)
    first = {name: values[0] for name, values in vars(risk).items()}
    assert first == {
        **{"original": 10, "min": 8, "q1": 11, "median": 12, "mean": 13, "q3": 14, "max": 20},
        **{"mean_error": 0.3, "median_error": 0.2, "within_quartiles": False, "share_exact": 0},
    }
    assert risk.mean_error[1:].tolist() == [0, 0]
    assert risk.share_exact[1:].tolist() == [1, 1]


def test_shapes_must_match():
    with pytest.raises(InputError, match=r"shape \(imputations, 3\)"):
        disclosure_risk([1, 2, 3], np.ones((3, 5)))
