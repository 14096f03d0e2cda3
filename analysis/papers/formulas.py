"""Four models written as formulas"""

import math
from dataclasses import replace

import fishery_abm as fa
from analysis.papers import Plate, rest, titled


def ostracism():
    figures = [fa.phase("ostracism").plot(), fa.run("ostracism", replicates=200, seed=1).plot()]
    stock = rest("ostracism", "stock_resource", "share_defect == 1")
    root = 400 * (math.sqrt(1.449**2 + 0.25) - 1.449)
    values = [("the stock if all defect", f"where 50 − R²/800 = 1.449R: {root:.4f}", stock)]
    caption = "After Tavoni, Schlüter and Levin (2012). A saddle parts the mixed fleet from open greed."
    return Plate("Ostracism", caption, figures, values)


def norms():
    simplex = fa.phase("norms", axes=["share_restrain", "share_enforce"])
    figures = [simplex.plot(), fa.run("norms", replicates=200, steps=10, seed=1).plot()]
    stocks = rest("norms", "stock_fish", "share_defect == 1")
    values = [("the stock if all defect", f"K(1 − q√X) = {100 * (1 - 0.1 * math.sqrt(6)):.4f}", stocks)]
    caption = "After Sethi and Somanathan (1996). Enforcers drive defectors out, and then earn what the restrained do."
    return Plate("Norms", caption, figures, values)


def commons():
    figures = [fa.phase("oscillating-commons").plot(), fa.run("oscillating-commons", replicates=200, seed=1).plot()]
    centre = rest("oscillating-commons", "stock_commons share_cooperate", "0 < share_cooperate < 1")
    values = [("the centre (commons, share)", "(1/2, 1/(1 + θ)), with θ = 2", centre)]
    caption = "After Weitz, Eksin, Paarporn, Brown and Ratcliff (2016). Fleets drift off the closed orbit."
    return Plate("An oscillating commons", caption, figures, values)


def escapement():
    steady = titled("escapement", "Constant escapement, with no noise", {"stocks.fish.noise": 0})
    best = fa.optimize(steady, "parameters.target=0:100", discount=0.05, seed=1)
    figures = [fa.run("escapement", replicates=200, seed=1).plot(), best.plot()]
    closed_form = f"where f′(S) = 1.05: {100 * (math.sqrt(2 / 1.05) - 1):.4f}"
    values = [("the best target at a discount of 5%", closed_form, f"{best.best.value('parameters.target'):.4f}")]
    return Plate(
        "Escapement",
        "After Reed (1979). The catch absorbs the noise, so that the same stock breeds each year.",
        figures,
        values,
    )


def plates():
    for plate in (ostracism, norms, commons, escapement):
        yield replace(plate(), against="in closed form")
