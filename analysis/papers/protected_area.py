"""Bischi, Lamantia and Viganò (2016)"""

import fishery_abm as fa
from analysis.papers import Plate, events, rest, titled

EFFORT, EFFORT_COST, TAX = "strategies.mpa.effort", "strategies.mpa.effort_cost", "strategies.oligopoly.fixed_cost"
STOCKS, INTERIOR = "stock_inside stock_outside", "0 < share_mpa < 1 and stock_inside > 0"


def followed(title, values, vary):
    """The orbit from a start near the interior equilibrium, carried along the path; and that path's branches."""
    scenario = titled("mpa", title, values)
    start = {"stocks.inside.initial": 5.3, "stocks.outside.initial": 2.2, "strategies.oligopoly.share": 0.92}
    near = scenario.with_values(start | {"strategies.oligopoly.plan": 0.04})
    return fa.bifurcation(near, f"{vary}:300", steps=4000).plot(), fa.branches(scenario, vary)


def plates():
    first = titled("mpa", "Figure 1a", {EFFORT: 1, TAX: 0.5})
    values = {f"stocks.{s}.{key}": x for s in ("inside", "outside") for key, x in (("rate", 3), ("crowding", 0.4))}
    second = titled(first, "Figure 1b", values | {"links.spillover.rate": 0.3, EFFORT: 2})
    values = [("1a: interior equilibria", "(6.7341, 4.6296)", rest(first, STOCKS, INTERIOR))]
    values += [("1b: interior equilibria", "four", rest(second, STOCKS, INTERIOR))]
    caption = "The true equilibria of map 26; the printed ones are [misprints](misprints.md)."
    yield Plate("Figure 1, corrected", caption, [fa.equilibria(s).plot() for s in (first, second)], values)

    eager = {"revision.intensity": 60}
    figure, branches = followed("Permitted effort, at intensity 60", eager, f"{EFFORT}=0.1:0.5")
    usual = events(fa.branches("mpa", f"{EFFORT}=0.1:1"), "neimark-sacker")
    values = [("effort at which oscillations begin, at intensity 20", "some threshold", usual)]
    values += [("the same at intensity 60", "lower", events(branches, "neimark-sacker"))]
    yield Plate(
        "Section 3: effort",
        "More effort in the protected area sets off oscillations.",
        [figure, branches.plot()],
        values,
    )
    figure, branches = followed("The cost of effort, at effort 0.35", eager | {EFFORT: 0.35}, f"{EFFORT_COST}=0.3:0.7")
    values = [
        (
            "cost of effort at the Neimark–Sacker point",
            "oscillations end above some value",
            events(branches, "neimark-sacker"),
        )
    ]
    yield Plate(
        "Section 3: the cost of effort",
        "A higher cost of effort ends the oscillations, and so does a lower one.",
        [figure, branches.plot()],
        values,
    )
    figure, branches = followed("A tax on each oligopolist", {}, f"{TAX}=0:0.6")
    values = [("tax at a flip", "some threshold", events(branches, "flip"))]
    yield Plate(
        "Section 3: the tax", "A fixed tax drives fishers into the protected area.", [figure, branches.plot()], values
    )
