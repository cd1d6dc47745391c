"""The workspace of a sweep: a row for each quantity, and a column (a lane) for each site.

Whole numbers are stored as floats, so that one array holds everything. A kernel starts by checking
the array's width: knowing it, LLVM can see that rows do not overlap, and vectorises freely.
"""

import numpy as np

from noisewise._engine.jit import inlined

LANES = 768  # Sites drawn together: few enough to stay in the processor's cache.
WIDTH = LANES + 8  # Rows a power of two apart would compete for the same cache lines.
MOST_SLABS = 12
_VECTOR = 8

# Of each site. It is ORDINARY (1) if the vector code can draw it. Z is less the lattice's SHIFT.
ORDINARY, Z, SHIFT, INVERSE_SCALE, CENTRE, VARIANCE, SIGMA, MODE, SCALE = range(9)
# Of its envelope while it is built: the guess at ψ/c, and the slab in hand.
GUESS, SLACK, DEPTH, STRETCH, HEIGHT = range(9, 14)
# The lanes that have no draw yet.
WAITING = 14
# Of each candidate: its site's and its slab's rows, and the log y that comes of it, or NaN.
TRY_Z, TRY_SHIFT, TRY_INVERSE_SCALE, TRY_CENTRE, TRY_VARIANCE = range(15, 20)
TRY_BOTTOM, TRY_TOP, TRY_LOW, TRY_HIGH, TRY_Y, TRY_COVER, TRY_RESULT = range(20, 27)
# Of the lowest slab, and then of each next one SLAB_ROWS further on: its lower knot, the mass
# below that, and the ends of the level set there. So a slab's top is the next one's bottom.
BOTTOM, MASS_BELOW, LOW, HIGH = range(27, 31)
SLAB_ROWS = 4
ROWS = BOTTOM + SLAB_ROWS * (MOST_SLABS + 1)


@inlined
def whole_vectors(count: int) -> range:
    """The first `count` lanes, and enough spare ones that no lane is left to scalar code."""
    return range(np.uint64((count + _VECTOR - 1) & -_VECTOR))
