"""Programs of steps: what reaches a step, what comes back from it, and what is refused."""

from typing import NamedTuple

import numpy as np
import pytest

from noisewise._engine import steps
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Machine, Step, run
from noisewise._types import Floats, Ints
from noisewise.areal.model import linear


class Inner(NamedTuple):
    number: float
    flag: bool
    rows: FloatRows


class Outer(NamedTuple):
    whole: int
    inner: Inner
    rng: np.random.Generator


@Step
def _list_arguments(
    out: Floats, x: float, n: int, flag: bool, y: float, rows: FloatRows, ints: Ints, record: Outer
) -> None:
    out[0], out[1], out[2], out[3], out[4], out[5] = x, n, flag, y, rows[1, 2], ints[-1]
    out[6], out[7], out[8] = record.whole, record.inner.number, record.inner.flag
    out[9], out[10] = record.inner.rows[1][0], record.rng.random()


@Step
def _count_to(count: Floats, most: float) -> None:
    count[0] += 1
    if count[0] > most:
        raise ValueError("too many")


@Step
def _twice(program: Program) -> None:
    run(program)
    run(program)


@pytest.fixture(params=["compiled", "uncompiled"])
def _either_way(request, monkeypatch):
    monkeypatch.setattr(steps, "IS_COMPILING", request.param == "compiled")


@pytest.mark.usefixtures("_either_way")
def test_every_kind_of_argument_arrives():
    out, rows, rng = np.zeros(11), np.arange(6.0).reshape(2, 3), np.random.default_rng(1)
    record = Outer(-7, Inner(0.25, True, rows), rng)
    call = _list_arguments(out, 2.5, -3, True, -1e300, rows, np.arange(9), record=record)
    Machine(rng).run([call])
    first, second = np.random.default_rng(1).random(2)
    assert out.tolist() == [2.5, -3, 1, -1e300, 5, 8, -7, 0.25, 1, 3, first]
    assert rng.random() == second


@pytest.mark.usefixtures("_either_way")
def test_an_exception_ends_the_run_from_any_depth():
    count, later = np.zeros((2, 1))
    program = [_twice([_twice([_count_to(count, 6)])]), _count_to(later, 99)]
    with pytest.raises(ValueError, match="too many"):
        Machine().run(program, times=5)
    assert (count[0], later[0]) == (7, 1)


@pytest.mark.parametrize(
    ("place", "wrong"),
    [
        (0, np.zeros(11, np.float32)),
        (0, np.zeros(22)[::2]),
        (0, 1.0),
        (2, 2.5),
        (5, np.zeros(6)),
        (7, Inner(0.0, True, np.zeros((2, 3)))),
        (7, Outer(0, Inner(0.0, True, np.zeros((2, 3))), np.random.default_rng(2))),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused(place, wrong):
    rows, rng = np.zeros((2, 3)), np.random.default_rng(1)
    record = Outer(0, Inner(0.0, True, rows), rng)
    arguments = [np.zeros(11), 0.0, 0, True, 0.0, rows, np.arange(2), record]
    arguments[place] = wrong
    with pytest.raises(TypeError):
        Machine(rng).run([_list_arguments(*arguments)])


def test_a_step_needs_all_its_arguments_and_types_that_can_be_passed():
    with pytest.raises(TypeError, match="most"):
        _count_to(np.zeros(1))

    @Step
    def unusable(_name: str) -> None:
        pass

    with pytest.raises(TypeError, match="cannot take"):
        Machine().run([unusable("a")])


def test_a_helper_of_kernels_can_be_called_from_python():
    assert linear.dot(np.arange(3.0), np.arange(3.0)) == 5
    matrix = np.array([[4.0, 2], [2, 10]])
    linear.factorise(matrix)
    assert np.tril(matrix).tolist() == [[2, 0], [1, 3]]
