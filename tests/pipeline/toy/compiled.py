from noisewise._engine.jit import kernel
from noisewise.studies.toy.callee import offset
from noisewise.studies.toy.drawing import draw


@kernel
def shift():
    return 2 * offset()


def simulate(task):
    rows = draw("compiled", task, shift())
    print(f"compilations: {sum(shift.stats.cache_misses.values())}")
    return rows
