"""Random rows, and the means to watch, fail or stall a job through the working folder."""

import time
from pathlib import Path

import pandas as pd

from noisewise._streams import stream


def draw(study, task, shift):
    epsilon = task.labels["epsilon"]
    if Path(f"fail-{epsilon}").exists():
        raise ArithmeticError("asked to fail")
    if Path(f"stall-{epsilon}").exists():
        Path("stalled").touch()
        time.sleep(120)
    with open("simulated.txt", "a") as record:
        record.writelines(f"{study} {epsilon} {replicate}\n" for replicate in task.replicates)
    noise = [stream(task.seed, study, epsilon, each).normal() for each in task.replicates]
    rows = pd.DataFrame({"replicate": task.replicates, "y": noise, "converged": True})
    return rows.assign(y=rows["y"] + shift + task.settings["prior"])
