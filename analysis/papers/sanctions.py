"""Bischi, Lamantia and Sbragia (2004)"""

import fishery_abm as fa
from analysis.papers import Plate, rest, titled

STARTS = ["stocks.fish.initial=0.01:4:400", "strategies.cooperate.share=0:1:300"]
STATE = "stock_fish share_cooperate"


def basins_with_orbits(scenario):
    figure = fa.basins(scenario, STARTS).plot()
    for share in (0.9, 0.05):
        orbit = fa.run(scenario, engine="mean-field", set={"strategies.cooperate.share": share}).table
        figure.axes[0].plot(orbit["stock_fish"], orbit["share_cooperate"], "k.", markersize=4)
    return figure


def plates():
    for number, fine, printed in ((4, 0.001, "(1.48, 0.15)"), (5, 0.005, "(1.91, 0.62)")):
        scenario = titled("cooperation", f"Figure {number}: fine {fine}", {"sanctions.fine": fine})
        figures = [fa.phase(scenario).plot(), basins_with_orbits(scenario)]
        values = [("stable (stock, share)", printed, rest(scenario, STATE))]
        yield Plate(f"Figure {number}", "Nullclines, and the basin with the paper's two orbits.", figures, values)
    dear = titled("cooperation", "Figure 6a: intercept 1.2", {"sanctions.fine": 0.001, "markets.port.intercept": 1.2})
    edge = {"revision.rule": "none", "strategies.cooperate.share": 1, "stocks.fish.initial": 1}
    edge = titled(dear, "Figure 6b: everybody cooperates", edge)
    values = [("equilibria with fish", "two, both where all cooperate", rest(dear, STATE, "stock_fish > 0"))]
    caption = "At a high price only full cooperation keeps the stock. Panel b shows growth against catch on that edge."
    yield Plate("Figure 6", caption, [fa.phase(dear).plot(), fa.phase(edge).plot()], values)
