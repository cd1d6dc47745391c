import pandas as pd

from noisewise.studies.toy.drawing import draw


def simulate(task):
    return draw("counties", task, pd.read_csv(task.region / "counts.csv")["count_2010"].mean())
