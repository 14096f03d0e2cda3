"""Kapolyi, On the Dynamism of Harvesting Biological Resources"""

import math

import fishery_abm as fa
from analysis.papers import Plate, events, titled

LAWS = {
    "logistic": ({}, "K/2", 50),
    "power": ({"exponent": 0.8}, "eK/(e + 1)", 80 / 1.8),
    "gompertz": ({}, "K/exp(1)", 100 / math.e),
    "allee": ({"threshold": 20}, "(K + K₀ + √(K² − KK₀ + K₀²))/3", (120 + math.sqrt(8400)) / 3),
}


def plates():
    figures, values = [], []
    for law, (keys, formula, peak) in LAWS.items():
        changes = {f"stocks.fish.{key}": value for key, value in {"growth": law, **keys}.items()}
        scenario = titled("constant-quota", f"{law.capitalize()} growth", changes | {"strategies.fish.quota": 0.4})
        figures.append(fa.phase(scenario).plot())
        fold = fa.branches(scenario, "strategies.fish.quota=0.1:3").table.query("event == 'fold'")["stock_fish"].item()
        values.append((f"{law}: the stock of greatest growth", f"{formula} = {peak:.4f}", f"{fold:.4f}"))
    yield Plate("Growth laws", "Each law against a constant quota. The numbers are chosen here.", figures, values)
    cases = {"Under": 0.8, "At": 1.25, "Over": 1.5}
    figures = [
        fa.phase(titled("constant-quota", f"{word} the greatest growth", {"strategies.fish.quota": q})).plot()
        for word, q in cases.items()
    ]
    branches = fa.branches("constant-quota", "strategies.fish.quota=0:1.5")
    values = [("the largest quota that ten fishers can each keep taking", "rK/40 = 1.25", events(branches, "fold"))]
    yield Plate("A constant quota", "Two equilibria, one, and none.", [*figures, branches.plot()], values)
