"""A seed gives the same draws whether a process compiles its kernels or loads them."""

import os
import platform
import re
import subprocess
import sys

import numba
import pytest

from noisewise._engine import jit

compiles_for_minutes = pytest.mark.skipif(
    "NOISEWISE_TEST_EMPTY_CACHE" not in os.environ,
    reason="compiles for minutes; set NOISEWISE_TEST_EMPTY_CACHE=1",
)

# Two kernels share a callee whose sums may be reordered. The loader is then asked whether either
# exports a copy of it, since whether two copies round differently is a matter of luck.
TOY = """
import sys
import llvmlite.binding
import numpy as np
from noisewise._engine.jit import inner_kernel, kernel, on_compiling, vector_kernel

@inner_kernel
def shared_callee(x):
    total = 0.0
    for i in range(x.size):
        total += np.exp(x[i]) / 3 + np.sin(x[i]) * x[i] / 7
    for i in range(x.size):
        total += x[i] * x[i] / 7 + x[i] * total / 1e5
    return total

@kernel
def strict(big, small):
    return (big + small) - big

@vector_kernel
def first(x):
    return shared_callee(x) + shared_callee(x[1:]), strict(1e20, x[0])

@kernel
def second(x):
    return shared_callee(x[2:]) + shared_callee(x[3:])

x, notices = np.random.default_rng(1).normal(size=1001), []
with on_compiling(lambda: notices.append(1)):
    results = {name: globals()[name](x) for name in sys.argv[1:]}
print(*results["first"], results["second"])
print(len(notices))
for caller in (first, second):
    if caller.stats.cache_misses:
        module = llvmlite.binding.parse_assembly(caller.inspect_llvm(caller.signatures[0]))
        print(*(f.linkage.name for f in module.functions if "shared_callee" in f.name))
"""

SAMPLERS = """
import hashlib
import pickle
import sys
import warnings
import numpy as np
import pandas as pd
import noisewise
from noisewise import bounded, multiplied

warnings.simplefilter("ignore")
SHORT = dict(chains=1, warmup=200, draws=200, seed=1)

def areal(**options):
    rng = np.random.default_rng(1)
    x = rng.normal(size=101)
    data = {"x": x, "z": np.rint(rng.lognormal(2 + x) + rng.laplace(0, 5, x.size))}

    fit = noisewise.fit(
        pd.DataFrame(data), "z", mechanism="laplace", scale=5, covariates=["x"], **SHORT, **options
    )
    return fit.parameter_draws

def moments(**options):
    release = dict(n=43, mean=34.3, variance=2225, epsilon_mean=0.25, epsilon_variance=0.25)
    return bounded.fit_moments(**release, bounds=(0, 100), **SHORT, **options).posterior.parameters

def regression():
    sums, powers = (9.6, 3.9, 18.7, -3.9, 3.6), (6.2, 7.4, 1.0, 5.3)
    fit = bounded.fit_regression(n=46, sums=sums, powers=powers, scale=10, **SHORT)
    return fit.posterior.parameters

def imputations():
    rng = np.random.default_rng(1)
    release = multiplied.Release(rng.lognormal(size=101), "lognormal", multiplied.UniformNoise(0.5))
    return multiplied.impute(release, rng)

RUNS = {
    "auto": areal,
    "lognormal": lambda: areal(latent="lognormal"),
    "direct": lambda: areal(latent="lognormal", sampler="direct"),
    "moments": moments,
    "records": lambda: moments(record_wise=True),
    "regression": regression,
    "imputations": imputations,
}
for name in sys.argv[1:]:
    print(name, hashlib.sha256(pickle.dumps(RUNS[name]())).hexdigest())
"""


def run(script, *arguments):
    """The lines that `script` prints, with a cache of its own that starts empty."""
    cache = {"NOISEWISE_CACHE_DIR": str(script.parent / "cache")}
    command = [sys.executable, script, *arguments]
    done = subprocess.run(command, env=os.environ | cache, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_kernel_runs_only_its_own_copies_and_says_once_that_it_compiles(tmp_path):
    script = tmp_path / "toy.py"
    script.write_text(TOY)
    cold, notices, *linkages = run(script, "first", "second")
    assert (notices, linkages) == ("1", ["internal", "internal"])
    assert float(cold.split()[1]) == 0, "a kernel took its caller's freedom to reorder"
    assert run(script, "second", "first") == [cold, "0"]


@compiles_for_minutes
def test_every_sampler_draws_the_same_on_an_empty_cache_and_a_full_one(tmp_path):
    script = tmp_path / "samplers.py"
    script.write_text(SAMPLERS)
    names = ["auto", "lognormal", "direct", "moments", "records", "regression", "imputations"]
    cold = run(script, *names)
    assert len(cold) == len(names)
    assert run(script, *reversed(names))[::-1] == cold


def test_nothing_is_compiled_but_by_the_decorators(repository):
    sources = (repository / "src").rglob("*.py")
    compiling = [path.name for path in sources if re.search(r"\b(njit|jit)\(", path.read_text())]
    assert compiling == ["jit.py"]


@pytest.mark.parametrize("setting", ["CPU_NAME", "CPU_FEATURES", "ENABLE_AVX"])
def test_code_for_another_processor_is_cached_apart(setting, monkeypatch):
    folder = jit._cache_folder.__wrapped__
    here = folder("noisewise.direct.sweep")
    monkeypatch.setattr(numba.config, setting, "another")
    assert folder("noisewise.direct.sweep") != here


@compiles_for_minutes
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(("cpu", "features"), [("haswell", "+avx2,+fma"), ("x86-64", "")])
def test_the_sweep_is_exact_without_avx_512(cpu, features, repository, tmp_path):
    settings = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    environment = os.environ | settings | {"NOISEWISE_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", repository / "tests/direct/test_sweep.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
