"""A program written against the release keeps working."""

from pathlib import Path

import pandas as pd
import pytest
from released_surface import flags, layout, public_names

from noisewise.cli import main

# The fixed SD shrank the slope of a covariate such as a calendar year to 0: a wrong result.
CORRECTED_DEFAULTS = {"beta_sd=5.0": "beta_sd=None"}
CORRECTED_SETTINGS = {"beta_sd"}


def by_position(parameters):
    return parameters[: parameters.index("*")] if "*" in parameters else parameters


def broken_calls(then, now):
    """What a call that suited the parameters `then` could trip over."""
    defaults = dict(each.partition("=")[::2] for each in now)
    for each in then:
        name, _, default = each.partition("=")
        if name != "*" and name not in defaults:
            yield f"{name} is gone"
        elif default and each not in now and CORRECTED_DEFAULTS.get(each) not in now:
            yield f"{name} has another default"
    order_then, order_now = ([p.partition("=")[0] for p in by_position(e)] for e in (then, now))
    if order_then != order_now[: len(order_then)]:
        yield "the order has changed"
    known = {each.partition("=")[0] for each in then}
    for name, default in defaults.items():
        if not (default or name in known or name.startswith("*")):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("now", "faults"),
    [("a b=1 d=0 * c=2 e=3", 0), ("a b=1", 1), ("a b=2 * c=2", 1), ("a * b=1 c=2 d", 2)],
)
def test_the_comparison_of_signatures(now, faults):
    assert len(list(broken_calls(["a", "b=1", "*", "c=2"], now.split()))) == faults


def test_every_name_takes_the_same_calls(recorded):
    then = recorded("names.json")
    modules = {key.partition(":")[0] for key in then}
    now = {f"{m}:{name}": value for m in modules for name, value in public_names(m).items()}
    faults = [f"{name} is gone" for name in then if name not in now]
    for name in then.keys() & now.keys():
        if then[name] is not None and now[name] is None:
            faults.append(f"{name} cannot be called")
        elif then[name] is not None:
            faults += [f"{name}: {fault}" for fault in broken_calls(then[name], now[name])]
    assert not faults


def test_every_flag_is_typed_as_before(recorded):
    then = recorded("flags.json")
    commands = {key.split()[0] for key in then}
    now = {f"{each} {name}": flag for each in commands for name, flag in flags(each).items()}
    for name, old in then.items():
        new = now[name]
        assert new["takes_value"] == old["takes_value"], name
        assert new["repeats"] >= old["repeats"], name
        assert not new["choices"] or set() < set(old["choices"]) <= set(new["choices"]), name
    for name, new in now.items():
        assert not new["required"] or then[name]["required"], name


@pytest.mark.usefixtures("beside_inputs")
@pytest.mark.parametrize(
    "run",
    [
        "fit",
        "withheld",
        "stacked",
        "release",
        "moments",
        "regression",
        "imputed",
        "terms",
        "labels",
    ],
)
def test_a_command_writes_the_same_files_columns_and_keys(v1, recorded, run):
    runs = recorded("runs.json")
    if run not in runs:
        pytest.skip("this release could not make such a fit")
    for name in [run, "pooled"] if run == "imputed" else [run]:
        assert main(runs[name].split()) == 0
        for old in (v1 / name).iterdir():
            new = Path(name, old.name)
            assert new.is_file()
            then, now = layout(old), layout(new)
            assert set(then) <= set(now), new
            assert old.suffix != ".csv" or then == [each for each in now if each in then], new
    if Path(run, "predictions.csv").exists():
        then, now = (pd.read_csv(folder / run / "parameters.csv") for folder in (v1, Path.cwd()))
        assert set(then["parameter"]) <= set(now["parameter"])
    if Path(run, "run.json").exists():
        then, now = (recorded(folder / run / "run.json")["settings"] for folder in (v1, Path.cwd()))
        if then.get("variance_prior") == "gamma:2.0,1.0":  # the default of an earlier count model
            then["variance_prior"] = "lognormal:0.15,1.6"
        kept = then.keys() - CORRECTED_SETTINGS
        assert {key: now[key] for key in kept} == {key: then[key] for key in kept}
