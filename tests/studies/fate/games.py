"""Small games of groups and of transitions, and plain numpy chains for them."""

import numpy as np
from scipy.stats import binom

# A matching game: `heads` and `tails` gain by matching the rivals, who gain by differing.
PAYOFFS = {"heads": "2 * within_left", "left": "within_tails", "tails": "within_right", "right": "1.5 * within_heads"}
FIXATIONS = ["fixed_heads", "fixed_tails", "fixed_left", "fixed_right"]


def idle_fleet(counts, steps, rivals=(), payoffs=None, mode="discrete", **tables):
    """A game with no stock. `counts` has each strategy's first players, and the `rivals` form a second group."""
    size = sum(counts.values())
    strategies = {name: {"rule": "idle", "share": count / size} for name, count in counts.items()}
    for name in rivals:
        strategies[name]["group"] = "rivals"
    for name, payoff in (payoffs or {}).items():
        strategies[name]["payoff"] = payoff
    time = {"steps": steps, "mode": mode}
    return {"format": 1, "time": time, "fleet": {"size": size}, "strategies": strategies, **tables}


def pennies(revision, steps=12, counts=(2, 3, 2, 3)):
    """The two groups' strategies are interleaved."""
    return idle_fleet(dict(zip(PAYOFFS, counts, strict=True)), steps, ["left", "right"], PAYOFFS, revision=revision)


def transitions(**rates):
    """From keys such as `out_in`, which names the two ends."""
    tables = {}
    for name, rate in rates.items():
        origin, destination = name.split("_")
        tables[name] = {"from": origin, "to": destination, "rate": rate}
    return tables


def next_count(first, size, leave, join):
    """The law of the players of a group's first strategy, once all have had their chance to switch."""
    stayers = binom.pmf(np.arange(first + 1), first, 1 - leave)
    joiners = binom.pmf(np.arange(size - first + 1), size - first, join)
    return np.convolve(stayers, joiners)


def pennies_by_hand(switch, timing, steps=12, counts=(2, 3, 2, 3)):
    """The chances of `FIXATIONS`, and the lifetime. `switch` takes own, other and other_share."""
    n, m = counts[0] + counts[2], counts[1] + counts[3]
    matrix = np.zeros((n + 1, m + 1, n + 1, m + 1))
    for i, j in np.ndindex(n + 1, m + 1):
        x, y = i / n, j / m
        heads, tails, left, right = 2 * y, 1 - y, 1 - x, 1.5 * x
        ours = switch(heads, tails, 1 - x), switch(tails, heads, x)
        theirs = switch(left, right, 1 - y), switch(right, left, y)
        if timing == "together":
            matrix[i, j] = np.outer(next_count(i, n, *ours), next_count(j, m, *theirs))
            continue
        moves = {(i - 1, j): i * ours[0], (i + 1, j): (n - i) * ours[1]}
        moves |= {(i, j - 1): j * theirs[0], (i, j + 1): (m - j) * theirs[1]}
        for state, rate in moves.items():
            if rate:
                matrix[i, j][state] = rate / (n + m)
        matrix[i, j, i, j] = 1 - matrix[i, j].sum()

    matrix = matrix.reshape((n + 1) * (m + 1), -1)
    start = np.zeros((n + 1, m + 1))
    start[counts[0], counts[1]] = 1
    last = (start.ravel() @ np.linalg.matrix_power(matrix, steps)).reshape(start.shape)
    goes_on = np.ones(start.shape, bool)
    goes_on[::n, ::m] = False
    inner = matrix[np.ix_(goes_on.ravel(), goes_on.ravel())]
    lifetime = start[goes_on] @ np.linalg.solve(np.eye(len(inner)) - inner, np.ones(len(inner)))
    return [last[n].sum(), last[0].sum(), last[:, m].sum(), last[:, 0].sum(), lifetime]


def fermi(own, other, other_share):
    return other_share / (1 + np.exp(own - other))
