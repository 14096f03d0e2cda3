"""The calls whose results are frozen, and how the public surface is read."""

import inspect
from pathlib import Path

import networkx as nx
import numpy as np
import typer.main

import fishery_abm as fa
from fishery_abm.cli.commands import app
from tests.helpers import changed

FOLDER = Path(__file__).parent

FERMI = {"revision.rule": "fermi", "revision.intensity": 40}
HESITANT = {"revision.rate": 0.5, "revision.mutation": 0.2}
THIRD = {"strategies.rest": {"rule": "idle", "fixed_cost": -0.04, "share": 0.2}}
FEW_KINDS = {"fleet.cost_factors": [0.7, 1.0, 1.6]}
MANY_KINDS = {"fleet.size": 20, "markets.port.intercept": 0.9, "fleet.cost_factors": np.linspace(1, 4, 20)}
JUMPS = {"revision.rule": "continuous-replicator", "revision.rate": 0.6, "strategies.clam.share": 0.5}
POLICIES = {
    "policies.levy": {"kind": "tax", "per_unit": 0.1, "start": 2},
    "policies.cap": {"kind": "tac", "stock": "outside", "limit": 1.5, "end": 5},
    "policies.ramp": {"kind": "control-rule", "stock": "inside", "rate": 0.2, "trigger": 6, "cutoff": 1},
    "policies.shut": {"kind": "closure", "stock": "inside", "start": 6, "end": 7},
}


def on(kind, **keys):
    return {"revision.network": {"kind": kind, "degree": 4, **keys}}


def fleets():
    """A scenario for each way in which the engines draw."""
    cooperation, large = fa.load("cooperation"), fa.load("cooperation").scaled(5000)
    cases = {
        "few-fishers": (cooperation, {}),
        "many-fishers": (large, {}),
        "hesitant": (cooperation, HESITANT | THIRD),
        "few-kinds": (large, FEW_KINDS),
        "pairs": (cooperation, FERMI | HESITANT | THIRD | FEW_KINDS),
        "many-kinds": (cooperation, MANY_KINDS | HESITANT),
        "many-kinds-repeated": (cooperation, MANY_KINDS | {"fleet.size": 25}),
        "many-kinds-in-pairs": (cooperation, MANY_KINDS | FERMI),
        "ring": (cooperation, on("ring") | HESITANT),
        "small-world-in-pairs": (cooperation, on("small-world", rewiring=0.3) | FERMI),
        "scale-free": (cooperation, on("scale-free") | FEW_KINDS),
        "given-edges": (cooperation, {"revision.network": nx.petersen_graph()}),
        "noise-and-learning": (cooperation, {"stocks.fish.noise": 0.1, "fleet.learning": 0.5}),
        "collapse": (cooperation, {"stocks.fish.initial": 0.62}),
        "ration": (cooperation, {"stocks.fish.initial": 0.62, "time.on_collapse": "ration"}),
        "policies": ("mpa", POLICIES),
        "hybrid": ("two-species", {"stocks.clam.noise": 0.05}),
        "jumps": ("two-species", JUMPS),
        "jumps-on-a-ring": ("two-species", JUMPS | on("ring") | FEW_KINDS),
        "general-game": ("sole-owner", {"stocks.fish.noise": 0.05}),
        "located-collapse": ("constant-quota", {"stocks.fish.initial": 19, "stocks.fish.noise": 0.05}),
    }
    return {name: changed(scenario, {**values, "time.steps": 8}) for name, (scenario, values) in cases.items()}


def tables(scenario):
    """What is frozen of each scenario."""
    stock = next(iter(scenario.value("stocks")))
    starts = {f"stocks.{stock}.initial": scenario.value(f"stocks.{stock}.initial") * np.array([0.9, 1.1])}
    return {
        "fast": fa.run(scenario, replicates=3, seed=11).table,
        "fishers": fa.run(scenario, steps=2, every=2, seed=12, fishers=True).fishers.iloc[::7].head(30),
        "sweep": fa.sweep(scenario, starts, replicates=2, seed=13).table,
        "mean-field": fa.run(scenario, engine="mean-field").table,
    }


def results():
    """One result of each command."""
    fines, starts = "sanctions.fine=0.004:0.006", ["stocks.fish.initial=1:2:2", "strategies.cooperate.share=0.4:0.6:2"]
    return {
        "scenarios": fa.scenarios(),
        "show": fa.show("mpa"),
        "run": fa.run("mpa", steps=1, seed=1, fishers=True, set={"fleet.learning": 0.5}),
        "compare": fa.compare("cooperation", [10, 20], steps=3, replicates=4, seed=1),
        "sweep": fa.sweep("cooperation", f"{fines}:2", steps=2, seed=1),
        "equilibria": fa.equilibria("cooperation"),
        "branches": fa.branches("constant-quota", "strategies.fish.quota=0.7:0.8"),
        "bifurcation": fa.bifurcation("cooperation", f"{fines}:2", keep=2, hysteresis=True),
        "basins": fa.basins("cooperation", starts, engine="fast", replicates=2, seed=1),
        "lyapunov": fa.lyapunov("cooperation", f"{fines}:2", steps=50),
        "phase": fa.phase("cooperation"),
        "fit": fa.fit("synthetic"),
        "optimize": fa.optimize("cooperation", fines, steps=3, replicates=2, seed=1),
    }


def _public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def _arguments(function):
    return [
        {"name": p.name, "kind": p.kind.name, "default": None if p.default is p.empty else repr(p.default)}
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """The arguments of each public function, and of each method that a public class defines itself."""
    found = {}
    for name in fa.__all__:
        thing = getattr(fa, name)
        if inspect.isfunction(thing):
            found[name] = _arguments(thing)
        elif inspect.isclass(thing):
            made_by_users = ["__init__"] * (name in ("Fisher", "FisheryModel"))
            for method in [*_public(thing), *made_by_users]:
                function = getattr(thing, method, None)
                if inspect.isfunction(function) and function.__module__.startswith("fishery_abm"):
                    found[f"{name}.{method}"] = _arguments(function)
    return found


def offered():
    """Lists of names, none of which may ever be lost."""
    import mesa

    commands, model = typer.main.get_command(app), fa.FisheryModel("mpa", rng=1)
    fisher, plain = next(iter(model.agents)), mesa.Model()
    names = {
        "package": list(fa.__all__),
        "Scenario": _public(fa.load("mpa")),
        "FisheryModel": sorted({*_public(model), "datacollector"} - {*_public(plain)}),
        "Fisher": sorted({*_public(fisher)} - {*_public(mesa.Agent(plain))}),
        "model reporters": list(model.datacollector.get_model_vars_dataframe()),
        "agent reporters": list(model.datacollector.get_agent_vars_dataframe()),
    }
    for name, command in {"": commands, **commands.commands}.items():
        names[f"flags of fishery-abm {name}".strip()] = [flag for given in command.params for flag in given.opts]
    for command, result in results().items():
        names[f"attributes of {command}"] = _public(result)
        for attribute in _public(result):
            if hasattr(value := getattr(result, attribute), "iloc"):
                names[f"columns of {command}.{attribute}"] = list(value.keys())
        if command == "scenarios":
            names["shipped scenarios"] = result.table["name"].to_list()
    return names
