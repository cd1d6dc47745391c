"""Random streams named by a seed and a task's identity, never by order or batching."""

import hashlib
import json

import numpy as np


def _canonical(part: str | float) -> str | float:
    # 3, 3.0 and NumPy's scalars all name the same task.
    return part if isinstance(part, str) else float(part)


def stream(seed: int, *identity: str | float) -> np.random.Generator:
    """The generator for the task that `identity` names, such as ("noise", "laplace", 0.1, 17)."""
    name = json.dumps([int(seed), *map(_canonical, identity)])
    return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest(), "little"))
