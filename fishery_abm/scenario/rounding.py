"""From starting shares to whole fishers."""

from collections.abc import MutableMapping
from typing import Any

import numpy as np

from fishery_abm.datatypes import Floats

_NO_SHARE = 1e-15  # what is left of 1 by the rounding of the other shares


def give_the_rest(numbers: MutableMapping[str, Any], shares: list[str]) -> None:
    """Of the shares at these paths, those that are not among the `numbers` split what the others leave."""
    rest = 1.0 - sum(numbers.get(path, 0.0) for path in shares)
    rest = rest * (rest > _NO_SHARE)  # as a product, since it may be a number or an array
    left_out = [path for path in shares if path not in numbers]
    for path in left_out:
        numbers[path] = rest / len(left_out)


def round_shares(shares: Floats, size: Any) -> Floats:
    """Whole fishers on each strategy, by the method of largest remainders. Strategies run along the first axis.

    Each strategy gets the whole part of n × share, and the fishers left over go to the largest fractional parts.
    Among equal ones, the earlier strategy comes first.
    """
    exact = shares / shares.sum(axis=0) * size
    whole = np.floor(exact)
    remainders = np.round(exact - whole, 6)  # so that those which differ only by floating-point error are equal
    largest_first = np.argsort(-remainders, axis=0, kind="stable")
    rank = np.argsort(largest_first, axis=0)
    left_over = size - whole.sum(axis=0)
    return whole + (rank < left_over)
