import numpy as np

from noisewise._streams import stream


def test_a_stream_is_named_by_value_not_by_type():
    assert stream(1, "noise", 3).random() == stream(np.int64(1), "noise", 3.0).random()


def test_each_part_of_the_name_matters():
    names = [(1, "a", 1), (2, "a", 1), (1, "b", 1), (1, "a", 2), (1, "a", "1"), (1, 1, "a")]
    assert len({stream(*name).random() for name in names}) == len(names)
