"""Games between groups, and fleets that move by transitions."""

import fishery_abm as fa

FLOW = {"mode": "continuous", "steps": 100}


def idle(payoff, share, group=None):
    strategy = {"rule": "idle", "payoff": payoff, "share": share}
    return strategy | ({"group": group} if group else {})


def coordination(hosts=0.6, size=100):
    """Each group gains by matching the other. The basins meet where within_east + within_near is 1.

    The groups' strategies are interleaved.
    """
    guests = 1 - hosts
    return {
        "format": 1,
        "time": FLOW,
        "parameters": {"stake": 1},
        "fleet": {"size": size},
        "strategies": {
            "east": idle("stake * within_near", 0.7 * hosts),
            "near": idle("stake * within_east", 0.7 * guests, "guests"),
            "west": idle("stake * within_far", 0.3 * hosts),
            "far": idle("stake * within_west", 0.3 * guests, "guests"),
        },
        "revision": {"rule": "continuous-replicator"},
    }


def by_transitions(shares, rates, mode="continuous", **tables):
    """Idle strategies, with `rates` by (from, to)."""
    return {
        "format": 1,
        "time": {"mode": mode, "steps": 100},
        "fleet": {"size": 100},
        "strategies": {name: {"rule": "idle", "share": share} for name, share in shares.items()},
        "transitions": {f"{a}_{b}": {"from": a, "to": b, "rate": rate} for (a, b), rate in rates.items()},
        **tables,
    }


def spreading_norm(mode="continuous"):
    """SIS: it rests at 1 − lapse/spread if that is positive."""
    rates = {("open", "keen"): "spread * share_keen", ("keen", "open"): "lapse"}
    return by_transitions({"keen": 0.1, "open": 0.9}, rates, mode, parameters={"spread": 0.5, "lapse": 0.2})


def entry_at_constant_rate():
    """Open access in which each boat ashore enters at haste × margin. It rests on a kink, at (30, 0.175)."""
    return fa.load("open-access").with_values(
        {"transitions.enter.rate": "haste * margin", "stocks.fish.initial": 35, "strategies.fish.share": 0.15}
    )


def matching_pennies():
    """Closed orbits surround the point at which each group is evenly split."""
    game = coordination()
    game["strategies"]["near"]["payoff"] = "stake * within_west"
    game["strategies"]["far"]["payoff"] = "stake * within_east"
    return game


def three_groups():
    """Three strategies that each pay as they are common, a referee with no choice, and two judges who take sides."""
    strategies = {name: idle(f"within_{name}", 0.2, "players") for name in ("red", "green", "blue")}
    strategies["referee"] = idle(0, 0.3, "referees")
    strategies["strict"] = idle("within_red", 0.05)
    strategies["lax"] = idle("1 - within_red", 0.05)
    return coordination() | {"strategies": strategies, "parameters": {}}
