"""Three models of ages, places and mixed catches"""

import numpy as np
from matplotlib.ticker import PercentFormatter

import fishery_abm as fa
from analysis.papers import Plate
from analysis.papers.fleets import BLUE, GREEN, INK, ORANGE, RED, figure_of, mark_level
from analysis.papers.variables import row

AGES = np.arange(1, 9)
BEST_F = 0.171257  # which gives the largest lasting catch of `ages`
SIDE, RESERVE = 12, 4  # of the grid of `fishing-the-line`, and of its reserve, in cells
INDEPENDENT = "worked out independently"


def last_row(name, values=None, steps=None):
    return fa.run(name, engine="mean-field", steps=steps, set=values or {}, threads=1).table.iloc[-1]


def ages():
    def lasting(fishing):
        return last_row("ages", {"parameters.F": fishing}, steps=600)

    by_age, axes = figure_of("Fishing takes away the old")
    for offset, fishing, colour in ((-0.27, 0, BLUE), (0, 0.17, GREEN), (0.27, 0.35, RED)):
        weights = lasting(fishing)[[f"stock_cod_{age}" for age in AGES]]
        axes.bar(AGES + offset, weights, 0.27, color=colour, label=f"F = {fishing}" if fishing else "unfished")
    axes.set(xlabel="age", ylabel="weight of cod in the sea, at rest")
    axes.set_xticks(AGES, [*AGES[:-1], "8+"])
    axes.legend(frameon=False)

    curve, axes = figure_of("Past a point, more fishing lands less")
    rates = np.linspace(0, 0.45, 46)
    axes.plot(rates, [lasting(float(rate))["catch_trawl"] for rate in rates], color=INK)
    best = lasting(BEST_F)["catch_trawl"]
    axes.plot(BEST_F, best, "o", color=GREEN)
    axes.annotate("the largest lasting catch", (BEST_F, best), (0, 8), textcoords="offset points", color=GREEN)
    axes.set(xlabel="F, the part of the grown fish that is caught each year", ylabel="lasting catch", ylim=(0, 85))

    values = [
        ("the catch at step 200", "74.3319", f"{last_row('ages')['catch_trawl']:.4f}"),
        (f"the largest lasting catch, at F = {BEST_F}", "75.4196", f"{best:.4f}"),
    ]
    caption = (
        "`ages`, after Tahvonen (2009). The net spares the young, but a fish must escape it year after year to grow "
        "old. So fishing thins the oldest ages most, and those are the heaviest fish and the spawners. The lasting "
        "catch is greatest when about 17% of the grown fish are taken each year."
    )
    return Plate("A stock with ages", caption, [by_age, curve], values, INDEPENDENT)


def fishing_the_line():
    result = fa.run("fishing-the-line", engine="mean-field", threads=1)
    last = result.table.iloc[-1]
    middle = (SIDE - RESERVE) // 2  # the grid wraps round, so it can be turned to put the reserve there
    fish, shares = (
        np.roll(last.filter(regex=f"^{prefix}_").to_numpy(float).reshape(SIDE, SIDE), middle, axis=(0, 1))
        for prefix in ("stock_fish", "share_at")
    )
    boats = 2880 * shares
    is_closed = np.zeros((SIDE, SIDE), bool)
    is_closed[middle : middle + RESERVE, middle : middle + RESERVE] = True

    chart, axes = figure_of("Boats crowd along the edge of the reserve")
    image = axes.imshow(np.ma.masked_where(is_closed, boats), cmap="Oranges")
    chart.colorbar(image, label="boats in a cell")
    axes.set_facecolor("#cfe3f1")
    axes.text(*[(SIDE - 1) / 2] * 2, "reserve", ha="center", va="center", color=BLUE, fontsize="large")
    axes.set(xticks=[], yticks=[])

    transect, (upper, lower) = figure_of("Fish spill over, and are caught at the line", rows=2)
    cells = np.arange(1, SIDE + 1)
    for axes, values, colour, label in ((upper, fish, BLUE, "fish"), (lower, boats, ORANGE, "boats")):
        axes.axvspan(middle + 0.5, middle + RESERVE + 0.5, color="#cfe3f1", linewidth=0)
        axes.bar(cells, values[middle + 1], color=colour)
        axes.set_ylabel(f"{label} in a cell")
    lower.text((SIDE + 1) / 2, 14, "reserve", ha="center", color=BLUE)
    lower.set(xlabel="cells along a row through the reserve", xticks=[])

    values = [
        ("all the fish at step 200", "70.6879", f"{fish.sum():.4f}"),
        (
            "the fish in the reserve, beside it, and far off",
            "0.9606, 0.4656, 0.4377",
            row(result, 200, "stock_fish_2_2 stock_fish_2_5 stock_fish_8_8"),
        ),
        (
            "the share of the boats beside it, and far off",
            "0.0099, 0.0075",
            row(result, 200, "share_at_2_5 share_at_8_8"),
        ),
    ]
    caption = (
        "`fishing-the-line`, after Kellner, Tetreault, Gaines and Nisbet (2007). Fish spill out of a reserve, and "
        "boats go where the catch is best. A cell beside the reserve draws a third more boats than one far off, and "
        "they take the surplus: it holds only 6% more fish. This is the mean field at step 200. The grid wraps round, "
        "and is drawn with the reserve in the middle."
    )
    return Plate("Fishing the line", caption, [chart, transect], values, INDEPENDENT)


def haddock_landed(table):
    """By the whole fleet. Each net's effort is the part of the haddock that it would take if all used it."""
    effort = sum(table[f"share_{net}"] * table[f"term_{net}_effort"] for net in ("trawl", "selective"))
    return effort * table["stock_haddock"]


def choke_species():
    def lasting(quota, selective=0.0):
        held = {"strategies.selective.share": selective, "revision.rate": 0, "revision.mutation": 0}
        return last_row("choke-species", {"parameters.quota": quota, **held}, steps=2000)

    choked, (upper, lower) = figure_of("With the trawl, saving cod costs haddock", rows=2)
    quotas = np.linspace(0, 0.4, 41)
    rests = [lasting(float(quota)) for quota in quotas]
    upper.plot(quotas, [haddock_landed(rest) for rest in rests], color=ORANGE)
    upper.set(ylabel="lasting catch\nof haddock", ylim=(0, 48))
    lower.plot(quotas, [rest["stock_cod"] for rest in rests], color=BLUE)
    lower.set(xlabel="quota: the part of the cod that may be landed in a year", ylabel="cod in the sea")
    lower.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    lower.text(0.3, 3, "no cod are left", color=RED, ha="center")
    lower.text(0.105, 34, "the quota that gives most cod to land", color=INK)
    for axes in (upper, lower):
        axes.axvline(0.1, color=INK, linestyle=":", linewidth=1.2)

    table = fa.run("choke-species", engine="mean-field", threads=1).table
    eased, (upper, lower) = figure_of("A net that spares cod frees the haddock", rows=2)
    landed = haddock_landed(table)
    upper.plot(table["time"], landed, color=ORANGE)
    upper.fill_between(table["time"], landed, 40, where=landed < 40, interpolate=True, color=RED, alpha=0.2, lw=0)
    upper.text(1, 32, "choked", color=RED)
    upper.set(ylabel="catch of haddock", ylim=(0, 50))
    mark_level(upper, 40, "its largest lasting catch")
    lower.plot(table["time"], table["share_selective"], color=GREEN)
    lower.set(xlabel="time", ylabel="share of the boats\nwith the selective net", ylim=(0, 1.03))

    trawled, spared = lasting(0.1), lasting(0.1, selective=1.0)
    values = [
        ("haddock landed if all trawl", "KE(1 − E/r) at E = 0.1: 17.5", f"{haddock_landed(trawled):.4f}"),
        ("and if all use the selective net", "at E = 1/3: 38.8889", f"{haddock_landed(spared):.4f}"),
        ("the cod, either way", "K(1 − quota/r) = 20", f"{trawled['stock_cod']:.4f}, {spared['stock_cod']:.4f}"),
    ]
    caption = (
        "`choke-species`. The trawl takes slow-growing cod with fast-growing haddock, and a boat must stop when its "
        "cod quota is used up. The quota that yields most cod lets the fleet land 17.5 of haddock a year, where 40 "
        "could last. A quota loose enough to land all 40 would wipe the cod out. A net that lets 70% of the cod "
        "through pays, so it spreads, and haddock landings more than double with no more cod caught."
    )
    return Plate("A choke species", caption, [choked, eased], values, "in closed form")


def plates():
    yield ages()
    yield fishing_the_line()
    yield choke_species()
