"""What `fit` would sample, for tests of its front end that need no draws."""

from unittest import mock

from fit_tables import SCALE

import noisewise
from noisewise.analysis.running import Job


class _Reached(BaseException):
    pass


def prepared(data, outcome="z", **keywords):
    """The `Prepared` that `fit` hands to the sampler; by default, under double geometric noise."""
    found = []

    def stop(job, problem, *_):
        found.append(problem)
        raise _Reached

    noise = {"mechanism": "double-geometric", "scale": SCALE}
    if "release" in keywords:
        noise, outcome = {}, None
    try:
        with mock.patch.object(Job, "sample", stop):
            noisewise.fit(data, outcome, **noise | keywords)
    except _Reached:
        return found[0]
    raise AssertionError("fit returned without sampling")
