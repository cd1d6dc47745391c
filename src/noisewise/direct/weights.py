"""The weight functions: what the model says of the true value y before z is seen."""

from dataclasses import dataclass

from noisewise.direct.target import LOG_NORMAL, NORMAL, STUDENT_T
from noisewise.errors import InputError
from noisewise.noise._checks import finite, positive


def number(name: str, value: float, *, above_zero: bool = False) -> float:
    checked = positive(name, value) if above_zero else finite(name, value)
    if checked.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {checked.shape}")
    return float(checked)


@dataclass(frozen=True)
class Weight:
    """A unimodal weight with location `mu` and scale `sigma` (not the variance)."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mu", number("mu", self.mu))
        object.__setattr__(self, "sigma", number("sigma", self.sigma, above_zero=True))

    def _compiled_form(self) -> tuple[int, float, float, float]:
        """The first four fields of a `Target`."""
        raise InputError("choose a weight: Normal, TransformedNormal, Lognormal or StudentT")


@dataclass(frozen=True)
class Normal(Weight):
    """w(y) = exp(-(y - μ)²/2σ²): Raim's Example 3.1."""

    def _compiled_form(self) -> tuple[int, float, float, float]:
        return NORMAL, self.mu, self.sigma, 0.0


@dataclass(frozen=True)
class TransformedNormal(Weight):
    """w(y) = exp(-(log(y + shift) - μ)²/2σ²), with no Jacobian: Example 3.2 and Remark 5.2."""

    shift: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "shift", number("shift", self.shift))

    def _compiled_form(self) -> tuple[int, float, float, float]:
        return LOG_NORMAL, self.mu, self.sigma, 0.0


@dataclass(frozen=True)
class Lognormal(Weight):
    """w(y) = exp(-(log y - μ)²/2σ²)/y: Example 3.3."""

    def _compiled_form(self) -> tuple[int, float, float, float]:
        return LOG_NORMAL, self.mu - self.sigma * self.sigma, self.sigma, 0.0


@dataclass(frozen=True)
class StudentT(Weight):
    """w(y) = (1 + (y - μ)²/νσ²)^(-(ν + 1)/2), with ν = `dof`: Example 3.4."""

    dof: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "dof", number("dof", self.dof, above_zero=True))

    def _compiled_form(self) -> tuple[int, float, float, float]:
        return STUDENT_T, self.mu, self.sigma, self.dof
