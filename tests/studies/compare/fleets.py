"""Small scenarios with groups and transitions, and no stock."""

import fishery_abm as fa


def with_transitions(shares, rates, mode="continuous", steps=10, **tables):
    """`rates` are by the pair (from, to)."""
    return {
        "format": 1,
        "time": {"mode": mode, "steps": steps},
        "fleet": {"size": 100},
        "strategies": {name: {"rule": "idle", "share": share} for name, share in shares.items()},
        "transitions": {f"{a}-{b}": {"from": a, "to": b, "rate": rate} for (a, b), rate in rates.items()},
        **tables,
    }


def two_nations(revision, mode="discrete", cost_factors=(1,), steps=10):
    """Their strategies are interleaved, and an observer forms a third group. Each has a reason to stay mixed."""
    payoffs = {
        "a": ("north", 0.35, "2 - within_a + 0.5 * within_c / cost_factor"),
        "c": ("south", 0.1, "2 - within_c - 0.3 * within_a * cost_factor"),
        "watch": ("observers", 0.1, "0"),
        "b": ("north", 0.25, "1.7"),
        "d": ("south", 0.2, "1.3"),
    }
    strategies = {}
    for name, (group, share, payoff) in payoffs.items():
        strategies[name] = {"rule": "idle", "group": group, "share": share, "payoff": payoff}
    return {
        "format": 1,
        "time": {"mode": mode, "steps": steps},
        "fleet": {"size": 100, "cost_factors": list(cost_factors)},
        "strategies": strategies,
        "revision": revision,
    }


def compared(scenario, sizes=(1000,), replicates=2, **options):
    return fa.compare(scenario, sizes, replicates=replicates, seed=1, scaling="none", threads=1, **options)
