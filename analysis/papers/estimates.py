"""Bischi, Kopel and Szidarovszky (2005)"""

import fishery_abm as fa
from analysis.papers import Plate, events, rest, titled

STARTS = ["stocks.fish.initial=0.01:4:400", "stocks.fish.expected=0.01:4:400"]


def case(panel, intercept, slope, cost, learning, rule="cournot"):
    values = {"strategies.fish.cost": cost, "strategies.fish.rule": rule, "fleet.learning": learning}
    for market in ("home", "abroad"):
        values |= {f"markets.{market}.intercept": intercept, f"markets.{market}.slope": slope}
    return titled("expectations", f"Figure {panel}: cost {cost}, learning {learning}", values)


def basins(cases, critical=False):
    return [fa.basins(scenario, STARTS, critical=critical, steps=3000).plot() for scenario in cases]


def threshold(scenario):
    return events(fa.branches(scenario, "fleet.learning=0.1:0.9"), "neimark-sacker")


def plates():
    two = [
        case(f"2{p}", 4.8, 2, c, w) for p, c, w in zip("abcd", (1.1, 0.9, 0.9, 0.9), (0.6, 0.6, 0.3, 0.9), strict=True)
    ]
    values = [("2a: equilibria", "1.667; 0.6", rest(two[0], "stock_fish", "stock_fish > 0"))]
    values += [("2b: learning at which stability is lost", "0.278", threshold(two[1]))]
    yield Plate(
        "Figure 2", "The starts from which the stock survives. Slow learning shrinks them.", basins(two), values
    )
    three = [case(f"3{panel}", 5.5, 1, 2.58, learning) for panel, learning in (("a", 0.3), ("b", 0.6))]
    values = [("equilibrium", "1.522", rest(three[0], "stock_fish"))]
    values += [("learning at which stability is lost", "0.64", threshold(three[0]))]
    yield Plate("Figure 3", "Here it is fast learning that shrinks them.", basins(three), values)
    four = [case(f"4{panel}", 6, 2, cost, 0.3) for panel, cost in zip("abc", (1.75, 1.725, 1.71), strict=True)]
    yield Plate(
        "Figure 4",
        "As the critical curve LC crosses the boundary, the basin gets holes and breaks up.",
        basins(four, True),
    )
    yield Plate("Figure 5", "A basin in many pieces.", basins([case(5, 5.5, 1, 2.5735, 0.3)], True))
    six = [case("6a", 4.8, 2, 0.9, 0.3, "coalition"), case("6b", 5.5, 1, 2.5735, 0.3, "coalition")]
    values = [
        (f"6{p}: equilibrium", x, rest(s, "stock_fish")) for p, x, s in zip("ab", ("2.03", "1.71"), six, strict=True)
    ]
    yield Plate("Figure 6", "The cases of figures 2c and 5, when the two countries cooperate.", basins(six), values)
