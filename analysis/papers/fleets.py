"""Three models of entry, groups and traits"""

from dataclasses import replace

from matplotlib.figure import Figure

import fishery_abm as fa
from analysis.papers import Plate
from analysis.papers.variables import row

FLEETS = 1000  # enough to give the mean effort of `creeping-effort` to about 0.0002
FINE_STEPS = {"time.period": 0.25}  # so that a flow is drawn as a smooth curve
BLUE, ORANGE, GREEN, RED, INK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#222222"


def figure_of(title, rows=1, **options):
    """A figure with its panels over one another."""
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    panels = figure.subplots(rows, sharex=True, **options)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def mark_level(axes, level, text, colour=GREEN, below=False):
    """A dotted line across a panel, with its meaning at the right."""
    axes.axhline(level, color=colour, linestyle=":", linewidth=1.4)
    offset, side = ((0, -4), "top") if below else ((0, 4), "bottom")
    place = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points", "ha": "right", "va": side}
    axes.annotate(text, (1, level), offset, color=colour, **place)


def rent_of(table):
    """The whole fleet's profit, per unit of time."""
    return 200 * table["share_fish"] * table["profit_fish"]


def open_access():
    table = fa.run("open-access", engine="mean-field", steps=240, set=FINE_STEPS).table
    time = table["time"]
    overshoot, (boats, fish) = figure_of("Boats pour in, and overshoot", rows=2)
    boats.plot(time, table["share_fish"], color=ORANGE)
    boats.set(ylabel="share of the boats\nthat fish", ylim=(0, None))
    mark_level(boats, 0.0875, "the fleet that would earn most", below=True)
    fish.plot(time, table["stock_fish"], color=BLUE)
    fish.set(xlabel="time", ylabel="stock", ylim=(0, None))
    mark_level(fish, 65, "the stock that it would leave")
    mark_level(fish, 30, "where fishing just pays the wage", INK, below=True)

    lost, axes = figure_of("The rent is competed away")
    rent = rent_of(table)
    axes.plot(time, rent, color=INK)
    axes.fill_between(time, rent, 6.125, where=rent < 6.125, interpolate=True, color=RED, alpha=0.2, linewidth=0)
    axes.axhline(0, color="#8a8a8a", linewidth=0.8)
    axes.text(45, 3.2, "rent that is lost", color=RED, ha="center")
    axes.set(xlabel="time", ylabel="the whole fleet's profit")
    mark_level(axes, 6.125, "what the best fleet would earn for ever")

    long_run = fa.run("open-access", engine="mean-field", steps=400)
    held = {"parameters.haste": 0, "strategies.fish.share": 0.0875}
    limited = fa.run("open-access", engine="mean-field", set=held)
    rents = [abs(rent_of(result.table).iloc[-1]) for result in (long_run, limited)]
    values = [
        (
            "the stock and the share that fish, at step 10",
            "16.1859, 0.1967",
            row(long_run, 10, "stock_fish share_fish"),
        ),
        ("and at rest", "30, 0.175", row(long_run, 400, "stock_fish share_fish")),
        ("the rent at rest, and with entry closed at half that share", "0, 6.125", f"{rents[0]:.4f}, {rents[1]:.4f}"),
    ]
    caption = (
        "`open-access`, after Smith (1968). Boats enter while fishing pays more than the wage ashore. The stock takes "
        "time to fall, so too many come, and they fish at a loss until some leave. At rest twice as many boats fish as "
        "would earn most, and none earns any rent. These are the mean field's paths."
    )
    return Plate("Open access", caption, [overshoot, lost], values)


def inspection():
    table = fa.run("inspection", engine="mean-field", steps=280, set=FINE_STEPS).table
    poach, patrol = table["within_poach"], table["within_patrol"]
    chase, axes = figure_of("Patrols follow poaching, and poaching flees patrols")
    axes.plot(table["time"], patrol, color=BLUE, label="wardens who patrol")
    axes.plot(table["time"], poach, color=RED, label="fishers who poach")
    axes.set(xlabel="time", ylabel="share within each group", ylim=(0, 1))
    axes.legend(frameon=False)

    cycle, axes = figure_of("The two groups circle their point of rest")
    fleet = fa.run("inspection", steps=280, seed=1, set=FINE_STEPS).table
    axes.plot(fleet["within_poach"], fleet["within_patrol"], color="#bbbbbb", linewidth=0.8, label="one fleet of 200")
    axes.plot(poach, patrol, color=INK, label="mean field")
    for step in (6, 24, 42, 60):
        tip, tail = (poach[step + 1], patrol[step + 1]), (poach[step], patrol[step])
        axes.annotate("", tip, tail, arrowprops={"arrowstyle": "-|>", "color": INK, "mutation_scale": 18})
    axes.plot(poach[0], patrol[0], "*", color=RED, markersize=11, label="the start")
    axes.plot(0.25, 0.608, "o", color=GREEN, label="rest")
    axes.set(xlabel="share of the fishers who poach", ylabel="share of the wardens who patrol")
    axes.legend(frameon=False, loc="upper right")

    fines = fa.sweep("inspection", {"parameters.fine": [50, 100]}, engine="mean-field", steps=1000).table
    at_rest = fines[["stock_fish", "within_poach", "within_patrol"]].to_numpy()
    usual, doubled = (", ".join(f"{value:.4f}" for value in point) for point in at_rest)
    values = [
        ("the stock, poaching and patrolling at rest", "76, 0.25, 0.608", usual),
        ("and with the fine doubled", "76, 0.25, 0.304", doubled),
    ]
    caption = (
        "`inspection`. Wardens patrol when there are poachers to catch, and fishers poach when few patrol, so the two "
        "groups chase each other round. The mean field spirals in, while chance keeps a finite fleet moving. Poaching "
        "rests where a patrol just pays, so a heavier fine brings fewer patrols, and no less poaching."
    )
    return Plate("Poachers and wardens", caption, [chase, cycle], values)


def creeping_effort():
    # At a common effort e the stock rests at 100(1 − 2e), so each earns 100e − 260e².
    best_effort = 100 / 520
    best_payoff = 100 * best_effort / 2
    fleet = fa.run("creeping-effort", steps=300, seed=1)
    creep, axes = figure_of("Effort creeps past the level that is best for all")
    fleet.plot(axes, columns="memory_effort")
    axes.legend(frameon=False, loc="lower right")
    axes.set_ylabel("effort")
    mark_level(axes, best_effort, "best for all")
    axes.axhline(0.3125, color=RED, linestyle=":", linewidth=1.4)
    axes.annotate("where more\nno longer pays", (0, 0.3125), (0, 4), textcoords="offset points", color=RED, va="bottom")

    poorer, (earnings, fish) = figure_of("Everyone ends up poorer", rows=2)
    table = fleet.table
    earnings.plot(table["time"], table["payoff_fish"], color=ORANGE)
    earnings.set(ylabel="mean payoff", ylim=(0, 12))
    mark_level(earnings, best_payoff, "what the best effort pays for ever")
    fish.plot(table["time"], table["stock_fish"], color=BLUE)
    fish.set(xlabel="time", ylabel="stock", ylim=(0, None))
    mark_level(fish, 100 * (1 - 2 * best_effort), "the stock that it leaves")

    fleets = fa.run("creeping-effort", replicates=FLEETS, seed=1, every=50).table

    def mean_at(step, column, digits):
        of_fleets = fleets.loc[fleets["step"] == step, column]
        return f"{of_fleets.mean():.{digits}f} ± {of_fleets.sem():.{digits}f}"

    values = [
        ("the fleets' mean effort at step 50", "0.24055 ± 0.00035", mean_at(50, "memory_effort", 5)),
        ("and at step 1,000, where theory has 0.3125", "0.31232 ± 0.00014", mean_at(1000, "memory_effort", 5)),
        ("its standard deviation across fishers then", "0.0170", mean_at(1000, "term_spread", 4)),
        ("the stock then, where theory has 37.5", "37.534 ± 0.023", mean_at(1000, "stock_fish", 3)),
    ]
    caption = (
        "`creeping-effort`, after Vega-Redondo (1997). Each fisher copies the effort of those who earn more, with a "
        "slip. All share one stock, so whoever fishes a little harder earns more than the rest, even past the effort "
        "of 0.192 that is best for all. The creep stops only at 0.3125, where the last unit of effort just pays for "
        "itself. The bands are the fishers of one fleet, and each ± is a standard error."
    )
    return Plate("Effort that creeps", caption, [creep, poorer], values)


def plates():
    for plate in (open_access, inspection, creeping_effort):
        yield replace(plate(), against="worked out independently")
