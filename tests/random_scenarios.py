"""Random valid scenarios, one for each seed."""

import numpy as np

import fishery_abm as fa
from tests.helpers import changed

RULES = ["cournot", "coalition", "gradient", "effort", "quota", "idle"]


def _stock(rng, others):
    law = rng.choice(["logistic", "logistic", "exponential", "power", "gompertz", "allee"])
    table = {"initial": rng.uniform(3, 9), "growth": law, "rate": rng.uniform(0.2, 1.2)}
    if law == "exponential":
        return table | {"rate": rng.uniform(-0.1, 0.3)}
    table |= {"capacity": rng.uniform(10, 20), "crowded_by": [name for name in others if rng.random() < 0.3]}
    return table | {"power": {"exponent": rng.uniform(0.6, 1.2)}, "allee": {"threshold": 2.9}}.get(law, {})


def _strategy(rng, stocks, markets, rule):
    table = {"rule": rule, "fixed_cost": rng.uniform(-0.02, 0.02)}
    if rule == "idle":
        return table
    outlets = [str(rng.choice(list(markets)))]
    for name, market in markets.items():
        clash = any(name in markets[m]["substitutes"] or m in market["substitutes"] for m in outlets)
        sloped = market["slope"] > 0 and markets[outlets[0]]["slope"] > 0
        if rule in RULES[:2] and name not in outlets and sloped and not clash and rng.random() < 0.8:
            outlets.append(name)
    table |= {"stock": rng.choice(stocks), "markets": outlets, "cost": rng.uniform(4, 40)}
    if rng.random() < 0.4:
        table |= {"catch_exponent": rng.uniform(1.3, 3), "stock_exponent": rng.uniform(0, 1.5)}
    own = {
        "gradient": {"plan": rng.uniform(0, 0.1), "speed": 0.02, "gradient": rng.choice(["own", "joint"])},
        "effort": {"effort": rng.uniform(0, 0.03), "catchability": 0.8, "effort_cost": 0.5},
        "quota": {"quota": rng.uniform(0, 0.2)},
    }
    return table | own.get(rule, {})


def _policies(rng, stocks):
    kinds = {
        "tax": {"per_unit": rng.uniform(0, 1)},
        "tac": {"limit": rng.uniform(0.05, 1)},
        "control-rule": {"rate": 0.1, "trigger": 8.0, "cutoff": 2.0},
        "closure": {"end": 3},
    }
    start = int(rng.integers(3))
    return {
        kind: {"kind": kind, "stock": rng.choice(stocks), "start": start, **keys}
        for kind, keys in kinds.items()
        if rng.random() < 0.3
    }


def random_scenario(seed, mode="discrete", revising=True, regulated=True, rules=RULES):
    rng = np.random.default_rng(seed)
    stocks = ["a", "b", "c"][: rng.integers(1, 4)]
    names = ["x", "y", "z"][: rng.integers(1, 4)]
    markets = {
        name: {
            "intercept": rng.uniform(0.3, 4),
            "slope": rng.uniform(0.1, 3) * (rng.random() < 0.9),
            "demand": rng.choice(["linear", "linear", "exponential"]),
            "substitutes": {other: rng.uniform(0, 0.9) for other in names if other != name and rng.random() < 0.2},
        }
        for name in names
    }
    strategies = {f"s{i}": _strategy(rng, stocks, markets, rng.choice(rules)) for i in range(rng.integers(1, 5))}
    size = int(rng.integers(3, 9))
    for table, count in zip(
        strategies.values(), rng.multinomial(size, [1 / len(strategies)] * len(strategies)), strict=True
    ):
        table["share"] = count / size
    document = {
        "format": 1,
        "time": {"mode": mode, "steps": 6, "on_collapse": rng.choice(["stop", "ration"])},
        "stocks": {name: _stock(rng, [other for other in stocks if other != name]) for name in stocks},
        "markets": markets,
        "fleet": {"size": size},
        "strategies": strategies,
        "links": {},
    }
    if len(stocks) > 1:
        document["links"]["drift"] = {"kind": "diffusion", "between": stocks[:2], "rate": rng.uniform(0, 0.3)}
    if len(stocks) > 2:
        hunt = {"prey": "b", "predator": "c", "rate": 0.2, "half_saturation": 4.0, "conversion": 0.5}
        document["links"]["hunt"] = {"kind": "predation", **hunt}
    if len(strategies) > 1 and rng.random() < 0.5:
        document["sanctions"] = {"enforcer": "s0", "offender": "s1", "fine": 0.004, "cost": 0.001}
    if (revising or len(strategies) == 1) and rng.random() < 0.6:
        document["fleet"]["cost_factors"] = rng.uniform(0.5, 2, rng.integers(2, size + 1))
    if regulated:
        document["policies"] = _policies(rng, stocks)
        document["fleet"]["learning"] = rng.uniform(0.2, 1) if rng.random() < 0.3 else None
    if revising:
        rule = rng.choice(["replicator", "imitation", "fermi", *["continuous-replicator"] * (mode == "continuous")])
        document["revision"] = {"rule": rule, "rate": rng.choice([1.0, 0.6]), "mutation": rng.choice([0.0, 0.1])}
        document["revision"] |= {"intensity": rng.uniform(0, 30), "background": 0.01}
    return changed(document)


def with_formulas(seed, mode="discrete", revision=None):
    """A random scenario with payoffs, a growth law and a catch by formula, and terms that show all that they see."""
    scenario, rng = random_scenario(seed, mode, revising=False), np.random.default_rng(seed)
    names, market = list(scenario.value("strategies")), next(iter(scenario.value("markets")))
    late = " - 0.1 * taken_a" * (scenario.value("time.on_collapse") == "stop" or mode == "continuous")
    values = {
        "parameters": {"θ": rng.uniform(0.2, 0.8)},
        "terms": {"season": "1 + θ * sin(time)", "seen": f"expected_a * price_{market} + catch_s0"},
        "stocks.a.growth": "formula",
        "stocks.a.formula": f"θ + 0.3 * season * stock * (1 - stock / 12){late}",
        "strategies.new": {"rule": "formula", "stock": "a", "markets": [market], "cost": "9 * θ", "share": 0.0},
        "strategies.new.catch": "0.02 * season * belief / cost_factor - 0.01 * share_s0",
        "strategies.s0.payoff": "profit - θ * catch * cost_factor + profit_new",
    }
    if rng.random() < 0.5:
        values |= {"strategies.new.share": scenario.value(f"strategies.{names[-1]}.share")}
        values |= {f"strategies.{names[-1]}.share": 0.0}
    values |= {f"terms.of_{name}": f"profit_{name}" for name in [*names, "new"]}
    return changed(scenario, values | ({"revision": revision} if revision else {}))


def keys_that_may_be_live(scenario):
    """By path, with their values."""
    never = {"initial", "expected", "share", "plan", "start", "end", "exponent", "catch_exponent", "stock_exponent"}
    sections = ("stocks", "links", "markets", "strategies", "sanctions", "revision", "policies")
    numbers = fa.show(scenario).table.set_index("path")["value"]
    return {
        path: value
        for path, value in numbers.items()
        if path.startswith(sections) and "network" not in path and path.rpartition(".")[2] not in never
    }


def with_variables(seed, mode="discrete", revising=False, noise=0.0):
    """A random scenario with variables of every sort, which move a third of its keys, and with selective policies."""
    scenario, rng = random_scenario(seed, mode, revising), np.random.default_rng(seed)
    market = next(iter(scenario.value("markets")))
    shock = f" + {noise} * normal()" if noise else ""
    values = {
        "variables.mood": {"initial": rng.uniform(-1, 1), "change": f"0.3 * (price_{market} - 1 - mood) - 0.1 * fines"},
        "variables.fund": {"change": "tax_revenue + taken_a - 0.3", "low": -0.2, "high": rng.uniform(0.1, 0.6)},
        "variables.survey": {"initial": 1, "next": f"stock_a / 6 - fund{shock}", "delay": int(rng.integers(1, 4))},
        "variables.weather": {"series": rng.uniform(-1, 1, 4), "high": 0.7},
        "variables.habit": {"initial": rng.uniform(-1, 1)},
        "terms.drive": "tanh(mood + survey * weather)",
    }
    drivers = ["drive", "tanh(fund)", "habit * share_s0", "sin(time)", "tanh(expected_a - 6)"]
    for path, value in keys_that_may_be_live(scenario).items():
        is_a_zero_that_matters = value == 0 and (path.endswith("noise") or "substitutes" in path)
        if rng.random() < 1 / 3 and not is_a_zero_that_matters:
            values[path] = f"{value!r} * (0.9 + 0.1 * {rng.choice(drivers)})"

    for name, policy in scenario.value("policies").items():
        fishing = [
            strategy
            for strategy, table in scenario.value("strategies").items()
            if table.get("stock") == policy["stock"]
        ]
        if fishing and rng.random() < 0.7:
            values[f"policies.{name}.strategies"] = rng.choice(
                fishing, rng.integers(1, len(fishing) + 1), replace=False
            )
    return changed(scenario, values)


def _transitions(rng, groups, market):
    rates = [
        "0.3",
        "20 * (other - own)",
        "0.8 * other_share",
        f"0.2 * tanh(price_{market}) + 0.3 * own_share",
        "0.4 * near_s0 + 0.1",
        "0.1 / own_share",
    ]
    pairs = [(own, other) for group in groups for own in group for other in group if own != other]
    chosen = [pairs[index] for index in rng.integers(len(pairs), size=5)]
    return {f"t{i}": {"from": own, "to": other, "rate": rng.choice(rates)} for i, (own, other) in enumerate(chosen)}


def with_fleets(seed, mode="discrete", alike=False):
    """A random scenario with two groups, and with transitions, traits or any rule. Fishers who are `alike` have one
    cost factor, no network and no memory, so that the mean field is exact for one step."""
    scenario, rng = random_scenario(seed, mode, revising=False), np.random.default_rng([seed, 1])
    stocks, markets = list(scenario.value("stocks")), scenario.value("markets")
    size = int(rng.choice([12, 20, 40]))
    strategies = {f"s{i}": _strategy(rng, stocks, markets, rng.choice(RULES)) for i in range(rng.integers(3, 6))}
    in_guild = rng.permutation([True, False, False, *(rng.random(len(strategies) - 3) < 0.7)])
    counts = 1 + rng.multinomial(size - len(strategies), [1 / len(strategies)] * len(strategies))
    for table, is_member, count in zip(strategies.values(), in_guild, counts, strict=True):
        table |= {"share": count / size, "group": "guild" if is_member else None}
    groups = [np.array(list(strategies))[in_guild == side].tolist() for side in (True, False)]
    strategies["s1"]["payoff"] = "profit + 0.02 * within_s0 - 0.1 * (catch - fleet_mean(catch))"
    values = {
        "time.steps": 3,
        "time.on_collapse": "ration",
        "strategies": strategies,
        "policies": None,
        "fleet.size": size,
        "fleet.cost_factors": [1.0] if alike else rng.uniform(0.5, 2, rng.choice([1, 2, size])),
        "terms": {
            "gap": "fleet_max(profit) - fleet_min(profit)",
            "unequal": "fleet_gini(catch)",
            "spread": "fleet_sd(cost_factor * plays_s2)",
        },
    }

    rules = ["transitions", "transitions", "replicator", "imitation", "fermi", "logit", "formula"]
    rule = rng.choice(rules + ["continuous-replicator"] * (mode == "continuous"))
    if rule == "transitions":
        values |= {"revision": {}, "transitions": _transitions(rng, groups, next(iter(markets)))}
    else:
        timing = rng.choice(["together", "together", "one"] if mode == "discrete" else ["together", "clock", "clock"])
        values["revision"] = {"rule": rule, "rate": rng.choice([1.0, 0.6]), "mutation": rng.choice([0.0, 0.1])}
        values["revision"] |= {"intensity": rng.uniform(0, 30), "background": 0.05, "timing": timing}
        values["revision"]["switch"] = "other_share * (0.5 + 5 * (other - own))"
        if rule == "continuous-replicator":
            values["revision"]["rate"] = 10.0
    if not alike and rng.random() < 0.5:
        values["revision"]["network"] = {"kind": "small-world", "degree": 4, "rewiring": 0.3}
        if rng.random() < 0.5:
            strategies["s2"]["payoff"] = "profit + 0.5 * near_mean(profit)"
    if not alike and mode == "discrete" and rule in ("replicator", "imitation", "fermi"):
        copied = "peer_zeal + 0.2 * normal() + 0.1 * plays_s0"
        values["memory.zeal"] = {"initial": "uniform()", "update": "0.9 * zeal", "copied": copied}
        values["terms"]["zeal_spread"] = "fleet_sd(zeal)"
        strategies["s0"]["payoff"] = "profit + 0.1 * zeal"
    return changed(scenario, values)
