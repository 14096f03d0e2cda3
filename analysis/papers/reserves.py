"""Bischi and Lamantia (2007)"""

import fishery_abm as fa
from analysis.papers import Plate, events, rest, titled

SHARE = "strategies.cooperate.share"


def effort(panel, rate, crowding, diffusion, level):
    values = {"links.spillover.rate": diffusion, "strategies.fish.effort": level, "time.steps": 20_000}
    for stock in ("ground", "reserve"):
        values |= {f"stocks.{stock}.rate": rate, f"stocks.{stock}.crowding": crowding}
    return titled("reserve-effort", f"Figure {panel}", values)


def basin_with_attractor(scenario):
    figure = fa.basins(
        scenario, ["stocks.ground.initial=0.01:5:400", "stocks.reserve.initial=0.01:5:400"], steps=500
    ).plot()
    orbit = fa.run(scenario, engine="mean-field").table[1000:]
    size = 6 if orbit["stock_ground"].round(6).nunique() < 9 else 0.4
    figure.axes[0].plot(
        orbit["stock_ground"], orbit["stock_reserve"], "o", color="white", markersize=size, markeredgewidth=0
    )
    return figure


def largest_exponent(scenario):
    return f"largest exponent {fa.lyapunov(scenario).table['exponent_1'][0]:.3f}"


def plates():
    four, unfished, five = effort("4a", 2, 0.5, 0.25, 0), effort("4b", 2, 0.5, 0.25, 0), effort(5, 2, 0.5, 0.25, 0.07)
    figures = [fa.bifurcation(four, "strategies.fish.effort=0:0.1:500").plot(), fa.phase(unfished).plot()]
    flips = events(fa.branches(four, "strategies.fish.effort=0.01:0.1"), "flip")
    values = [("efforts between which the equilibrium is stable", "drawn only", flips)]
    values += [("4b: attractor", "quasi-periodic", largest_exponent(unfished).replace("-0.000", "0.000"))]
    yield Plate("Figure 4", "Moderate effort stabilises the stocks.", figures, values)
    values = [
        ("diffusion at the flip", "drawn only", events(fa.branches(five, "links.spillover.rate=0.1:0.4"), "flip"))
    ]
    yield Plate(
        "Figure 5",
        "Diffusion destabilises them.",
        [fa.bifurcation(five, "links.spillover.rate=0:0.4:500").plot()],
        values,
    )
    six = effort("6a", 2.26, 0.6, 0.3, 0.02), effort("6b", 2.4, 0.7, 0.25, 0.015)
    values = [(f"6{panel}: attractor", "chaotic", largest_exponent(s)) for panel, s in zip("ab", six, strict=True)]
    yield Plate(
        "Figure 6", "Chaotic attractors, in white, on their basins.", list(map(basin_with_attractor, six)), values
    )
    seven = effort(7, 2.4, 0.7, 0.25, 0.001).with_values({"stocks.ground.initial": 1.0, "stocks.reserve.initial": 3.5})
    yield Plate(
        "Figure 7",
        "A 2-cycle whose basin is riddled with collapse.",
        [basin_with_attractor(seven)],
        [("attractor", "2-cycle", largest_exponent(seven))],
    )

    eight = [
        titled("reserve-oligopoly", f"Figure 8{p}: share {s}", {SHARE: s})
        for p, s in zip("abc", (0.7, 0.78, 0.8), strict=True)
    ]
    counts = ("one", "two", "one")
    values = [
        (f"8{p}: stable stocks on the ground", n, rest(s, "stock_ground"))
        for p, n, s in zip("abc", counts, eight, strict=True)
    ]
    yield Plate("Figure 8", "Two folds, as more fishers cooperate.", [fa.phase(s).plot() for s in eight], values)
    nine = titled("reserve-oligopoly", "Figure 9", {"stocks.reserve.initial": 0.5, "stocks.ground.initial": 1})
    branches = fa.branches(titled(nine, "Its branches"), f"{SHARE}=0.7:0.85")
    figures = [fa.bifurcation(nine, f"{SHARE}=0:1:500").plot(), branches.plot()]
    yield Plate(
        "Figure 9",
        "The jump, and the hysteresis behind it. From the paper's start, the marked shares take a stock below zero.",
        figures,
        [("folds", "either side of 0.78", events(branches, "fold"))],
    )
    starts = ["stocks.reserve.initial=0.01:5:400", "stocks.ground.initial=0.01:5:400"]
    yield Plate(
        "Figure 10",
        "The basins of the two stable states.",
        [fa.basins(titled("reserve-oligopoly", "Figure 10"), starts).plot()],
    )
