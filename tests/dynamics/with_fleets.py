"""Small scenarios with groups and transitions, whose equilibria have closed forms."""


def game(strategies, mode="continuous", **tables):
    """Fishers who catch nothing. `strategies` has each one's keys."""
    return {
        "format": 1,
        "time": {"mode": mode, "steps": 50},
        "fleet": {"size": 1000},
        "strategies": {name: {"rule": "idle", **keys} for name, keys in strategies.items()},
        **tables,
    }


def transitions(*moves):
    """From triples of an origin, a destination and a rate."""
    return {f"move{index}": {"from": one, "to": other, "rate": rate} for index, (one, other, rate) in enumerate(moves)}


def compartments(names, *moves, mode="continuous", **parameters):
    """Transitions among strategies that are named by single letters, and start with equal shares."""
    strategies = {name: {"share": 1 / len(names)} for name in names[:-1]} | {names[-1]: {}}
    return game(strategies, mode, parameters=parameters, transitions=transitions(*moves))


def two_by_two(a, b, c, d, mode="continuous", **tables):
    """Payoffs for a and b, who are 30% of the fleet, and for c and d. The file interleaves the two groups."""
    strategies = {
        "a": {"group": "row", "payoff": a, "share": 0.1},
        "c": {"group": "column", "payoff": c, "share": 0.3},
        "b": {"group": "row", "payoff": b, "share": 0.2},
        "d": {"group": "column", "payoff": d},
    }
    return game(strategies, mode, **{"revision": {"rule": "continuous-replicator"}} | tables)


ENTER = ("ashore", "fish", "0.01 * margin * share_fish / share_ashore")
LEAVE = ("fish", "ashore", "-0.01 * margin")
RETIRE = ("fish", "ashore", 0.02)
ENTER_BY_DIFFERENCE = ("ashore", "fish", "0.01 * margin * share_fish / (1 - share_fish)")
UNEVEN = (("ashore", "fish", "0.01 * margin"), ("fish", "ashore", "-0.003 * margin"))  # a kink at a margin of zero


def pool(*moves, mode="continuous", boats=2.0, **tables):
    """As `open-access`: X′ = X(1 − X/100)/2 − pool·x·X, with x the share that fishes and a margin of X − wage."""
    return {
        "format": 1,
        "time": {"mode": mode, "steps": 50},
        "parameters": {"pool": boats, "wage": 30},
        "terms": {"margin": "stock_fish - wage"},
        "stocks": {"fish": {"initial": 100, "rate": 0.5, "capacity": 100}},
        "fleet": {"size": 200},
        "strategies": {
            "fish": {"rule": "effort", "effort": "pool / size", "effort_cost": "wage", "share": 0.05},
            "ashore": {"rule": "idle"},
        },
        "transitions": transitions(*moves),
        **tables,
    }
