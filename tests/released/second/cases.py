"""The calls whose results are frozen: what this release added to the first."""

from pathlib import Path

import numpy as np

import fishery_abm as fa
from tests.helpers import changed
from tests.released import cases as first
from tests.released.stores.sweeps import SWEEPS as FIRST_SWEEPS

FOLDER = Path(__file__).parent

LOGIT = {"rule": "logit", "intensity": 3, "rate": 0.7, "mutation": 0.05}
SWITCH = {"rule": "formula", "switch": "(0.1 + other_share) * tanh(other - own + 1)", "rate": 0.9, "mutation": 0.1}
CLOCK = {"timing": "clock", "rate": 1.5}

POND = {
    "format": 1,
    "parameters": {"r": 0.8, "θ": 1.5, "target": 30, "shame": 0.6},
    "terms": {"surplus": "max(stock_fish - target, 0)", "crowding": "taken_fish / (1 + stock_fish)"},
    "stocks": {
        "fish": {"initial": 70, "growth": "formula", "formula": "r * stock * (1 - (stock / 100)^θ)", "noise": 0.05}
    },
    "markets": {"port": {"intercept": "1 + r / 4", "slope": 0.01}},
    "fleet": {"size": 24},
    "strategies": {
        "modest": {"rule": "formula", "catch": "0.2 * surplus / size", "payoff": "profit - crowding", "share": 0.5},
        "greedy": {"rule": "effort", "effort": "0.4 / size", "payoff": "profit - shame * share_modest", "share": 0.25},
        "ashore": {"rule": "idle", "payoff": "0.9 + 0.1 * sin(time)"},
    },
}

MEMORIES = {
    "memory.savings": {"initial": "2 * uniform()", "update": "0.7 * savings + payoff + 0.2 * normal()"},
    "memory.habit": {"update": "0.5 * habit + plays_greedy"},
    "memory.taste": {"initial": "cost_factor * normal()"},
    "strategies.modest.catch": "(0.3 if savings < 1 else 0.15) * surplus / size",
    "strategies.greedy.payoff": "profit - shame * share_modest + 0.2 * habit",
    "strategies.ashore.payoff": "0.9 + 0.4 * taste",
}

LATTICE = {"kind": "lattice", "degree": 8, "width": 6}
NEAR = {"strategies.greedy.payoff": "profit - shame * near_modest"}
CONTINUOUS = {"time.mode": "continuous", "time.period": 0.5}


def fleets():
    """A scenario for each way in which formulas, memories and neighbours make the engines draw."""
    cases = {
        "logit": (POND, {"revision": LOGIT}),
        "logit-few-kinds": (POND, {"revision": LOGIT, "fleet.size": 3000} | first.FEW_KINDS),
        "switch": (POND, {"revision": SWITCH}),
        "one-by-logit": (POND, {"revision": LOGIT | {"timing": "one"}}),
        "one-by-imitation": (POND, {"revision": {"rule": "fermi", "intensity": 3, "timing": "one"}}),
        "clock": (POND, {"revision": LOGIT | CLOCK} | CONTINUOUS),
        "switch-after-a-period": (POND, {"revision": SWITCH} | CONTINUOUS),
        "memory-and-logit": (POND, {"revision": LOGIT} | MEMORIES | first.FEW_KINDS),
        "memory-and-switch": (POND, {"revision": SWITCH} | MEMORIES),
        "memory-and-one": (POND, {"revision": SWITCH | {"timing": "one"}} | MEMORIES),
        "memory-on-a-lattice": (POND, {"revision": SWITCH | {"network": LATTICE}} | MEMORIES | NEAR),
        "logit-on-a-lattice": (POND, {"revision": LOGIT | {"network": LATTICE}} | NEAR),
        "neighbours": ("neighbours", {"fleet.size": 36, "strategies.cooperate.share": 0.5}),
        "running-average": ("running-average", {}),
        "shifting-baseline": ("shifting-baseline", {"fleet.size": 20}),
        "escapement": ("escapement", {}),
        "ostracism": ("ostracism", {}),
    }
    return {name: changed(scenario, values | {"time.steps": 8}) for name, (scenario, values) in cases.items()}


def tables(scenario):
    """What is frozen of each scenario on the compiled engines."""
    stock = next(iter(scenario.value("stocks")))
    starts = {f"stocks.{stock}.initial": scenario.value(f"stocks.{stock}.initial") * np.array([0.9, 1.1])}
    found = {
        "fast": fa.run(scenario, replicates=2, seed=11).table,
        "fishers": fa.run(scenario, steps=2, every=2, seed=12, fishers=True).fishers.iloc[::5].head(12),
        "sweep": fa.sweep(scenario, starts, replicates=2, seed=13, discount=0.1).table,
    }
    if "[memory." not in scenario.to_toml():  # a fleet with memory has no mean field
        found["mean-field"] = fa.run(scenario, engine="mean-field").table
    return found


def agents_table(scenario):
    """It is the same under Mesa 3.3 and 3.5. A fleet of thousands would only take long."""
    small = changed(scenario, {"fleet.size": min(scenario.value("fleet.size"), 60)})
    return fa.run(small, engine="agents", steps=5, seed=14).table


# Options of `fate`, on `cooperation`. At 50 fishers, some endings are too rare for plain replicates, and so swarms run.
FATES = {
    "chain": {"method": "chain", "sizes": [10, 20], "steps": 40},
    "plain-replicates": {"method": "splitting", "sizes": [20], "steps": 40, "error": 0.3, "seed": 15},
    "swarms": {"method": "splitting", "sizes": [50], "steps": 40, "error": 0.3, "seed": 16},
}


def fate_tables(scenario, options):
    result = fa.fate(scenario, **options)
    return {"table": result.table, "course": result.course}


# Their stores hold the first half of the parts.
SWEEPS = {
    "memory": {
        "scenario": POND,
        "set": {"revision": LOGIT} | MEMORIES,
        "vary": "parameters.shame=0:1:4",
        "replicates": 2,
        "discount": 0.1,
        "steps": 6,
        "seed": 7,
        "threads": 4,
    },
    "rule": FIRST_SWEEPS["rule"],
    "subclass": FIRST_SWEEPS["subclass"],
}


def _public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def offered():
    """Lists of names, none of which may ever be lost."""
    import mesa

    remembering = changed(POND, {"revision": LOGIT} | MEMORIES)
    model, plain = fa.FisheryModel(remembering, rng=1), mesa.Model()
    fisher = next(iter(model.agents))
    names = first.offered() | {
        "FisheryModel with formulas": sorted({*_public(model)} - {*_public(plain)}),
        "Fisher with memory": sorted({*_public(fisher)} - {*_public(mesa.Agent(plain))}),
        "model reporters with formulas": list(model.datacollector.get_model_vars_dataframe()),
        "agent reporters with memory": list(model.datacollector.get_agent_vars_dataframe()),
    }
    fate = fa.fate("cooperation", [4], steps=2, seed=1)
    return names | {
        "attributes of fate": _public(fate),
        "columns of fate.table": list(fate.table),
        "columns of fate.course": list(fate.course),
    }
