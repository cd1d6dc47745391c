"""Which factors of each term keep their first level, so that no column is redundant."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

from noisewise.analysis.inputs.terms import Term
from noisewise.analysis.inputs.variables import Variable
from noisewise.errors import InputError

# Eight factors of two levels would already be over the limit on coefficients.
_MOST_FACTORS = 7

# A set of columns: the factors that it multiplies, and whether each keeps all its levels.
Block = dict[Variable, bool]


def _factors(term: Term) -> list[Variable]:
    return [each for each in term.variables if each.kind == "factor"]


def _merged(blocks: list[Block], factors: list[Variable]) -> list[Block]:
    """A block without a factor, and one with its contrasts, make one with all its levels."""
    for factor in reversed(factors):
        for block in [each for each in blocks if factor not in each]:
            if (partner := block | {factor: False}) in blocks:
                blocks[blocks.index(partner)] = block | {factor: True}
                blocks.remove(block)
    return blocks


def term_blocks(terms: Sequence[Term], *, intercept: bool) -> list[list[Block]]:
    """For each term, the blocks that add what it spans and simpler terms do not.

    A product of factors spans the contrasts of every subset of them, the empty one a constant.
    So beside log(a), factor(g):log(a) drops a level, and alone it gives every level a slope.
    """
    spanned = {(frozenset[object](), frozenset[Variable]())} if intercept else set()
    blocks: dict[int, list[Block]] = {}
    for position in sorted(range(len(terms)), key=lambda each: len(_factors(terms[each]))):
        term, factors = terms[position], _factors(terms[position])
        if len(factors) > _MOST_FACTORS:
            raise InputError(f"--covariates: a term may multiply {_MOST_FACTORS} factors at most")
        numbers = frozenset(Counter(v for v in term.variables if v.kind != "factor").items())
        subsets = [
            subset
            for size in range(len(factors) + 1)
            for subset in combinations(factors, size)
            if (numbers, frozenset(subset)) not in spanned
        ]
        spanned.update((numbers, frozenset(subset)) for subset in subsets)
        blocks[position] = _merged([dict.fromkeys(subset, False) for subset in subsets], factors)
    return [blocks[position] for position in range(len(terms))]
