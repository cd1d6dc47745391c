"""The direct sampler of Walker et al. (2011) and Raim (2021): true values given noisy releases."""

from noisewise.direct.sampler import DirectSampler
from noisewise.direct.step_function import StepFunction
from noisewise.direct.weights import Lognormal, Normal, StudentT, TransformedNormal

__all__ = ["DirectSampler", "Lognormal", "Normal", "StepFunction", "StudentT", "TransformedNormal"]
