"""`fishing-the-line` as one would write it in numpy, for many replicates at once."""

import numpy as np


def replicates(rng, count, steps=200, side=12, size=2880, effort=30, spill=0.1, reserve=4):
    """The fish in each cell at the end, as [replicate, row, col]."""
    fish = np.ones((count, side, side))
    boats = np.full((count, side * side), size // side**2)
    is_open = np.ones((side, side))
    is_open[:reserve, :reserve] = 0

    for _ in range(steps):
        payoff = is_open * fish
        catch = boats.reshape(fish.shape) * (effort / size) * payoff
        around = sum(np.roll(fish, shift, axis) for shift in (-1, 1) for axis in (1, 2))
        fish = fish + 0.4 * fish * (1 - fish) + spill * (around - 4 * fish) - catch

        weight = np.exp(10 * payoff).reshape(count, -1)
        revisers = rng.binomial(boats, 0.2)
        boats += rng.multinomial(revisers.sum(axis=1), weight / weight.sum(axis=1, keepdims=True)) - revisers
    return fish
