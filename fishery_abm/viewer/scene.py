"""What stays the same throughout a run, as plain data for the page to draw. `browser/views.js` reads these keys."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.dynamics.portrait import Portrait
from fishery_abm.plots.columns import member_name
from fishery_abm.plots.groups import group_label, in_a_row, share_column, shown_groups, strategy_colours, strategy_label
from fishery_abm.plots.portraits import range_of_amounts
from fishery_abm.plots.profiles import Profile
from fishery_abm.plots.style import ALARM, COLOURS, GREY, INK
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.networks import lattice_width
from fishery_abm.scenario.spec import Spec
from fishery_abm.scenario.start import start_counts
from fishery_abm.scenario.state import MEMORY, SHARE, STOCK, VARIABLE, Motion, StateKind, StateVariable
from fishery_abm.viewer.profiles import all_profiles, described
from fishery_abm.viewer.setup import DashboardSetup, portrait

Span = tuple[float, float]  # the range of an axis

_LARGEST = 1e300  # that an axis can hold
_STRETCHES = 1_000  # of a long path, which keeps the lowest and highest point of each
_MOST_CHARTS = 32  # of variables, each of which has one to itself
_MOST_TRAITS = 4  # whose spreads are charted
_MOST_LINKS = 5_000  # of a network are drawn
_MOST_FOR_SPRINGS = 400  # fishers, past whom a spring layout is slow
_NOT_LINES = ["orbit", "equilibrium", "LC", "LC-1"]  # the curves of a portrait that the page does not draw as lines


class _Ground(NamedTuple):
    """A disc on which fishers are drawn. A stock and a group may have the same name."""

    name: str
    stock: str | None = None
    group: str | None = None


def scene(setup: DashboardSetup) -> dict[str, Any]:
    """All that the page needs before a run's first frame. Its `columns` are those that each frame must bring."""
    scenario = setup.scenario
    spec = scenario.spec
    time = spec.time

    # The stocks have one chart, and each group's shares and each variable have their own. No two lines are alike in
    # colour, while colours last. A family has one line, for its total.
    totals = setup.totals
    variables = totals.in_place_of(each.column for each in _variables_worth_a_chart(scenario))
    charted = {
        STOCK: totals.in_place_of(scenario.state.columns(STOCK)),
        SHARE: totals.in_place_of(share_column(spec, strategy) for strategy in spec.strategies),
        VARIABLE: variables[:_MOST_CHARTS],
    }
    columns = ["time", *charted[STOCK], *charted[SHARE], *charted[VARIABLE]]
    colour_of = {column: _colour(index) for index, column in enumerate(columns[1:])}
    mean_field = None if setup.mean_field is None else totals.added_to(setup.mean_field, columns)

    charts: dict[StateKind, list[dict[str, Any]]] = {}
    for kind, of_kind in charted.items():
        charts[kind] = [_series(_name(column, totals), column, colour_of[column], mean_field) for column in of_kind]

    found = portrait(scenario)
    phase = _phase(found, scenario) if found else None
    if phase:
        on_axes = [phase[axis]["column"] for axis in "xy" if "column" in phase[axis]]
        columns += [column for column in on_axes if column not in columns]

    return {
        "steps": time.steps,
        "span": time.steps * time.period,
        "columns": columns,
        "stocks": charts[STOCK],
        "shares": charts[SHARE],
        "groups": _charts_of_groups(totals),
        "variables": charts[VARIABLE],
        "uncharted": len(variables) - len(charts[VARIABLE]),
        "fleet": _fleet(setup),
        **_looks_of_strategies(totals, [colour_of[column] for column in charted[SHARE]]),
        "profiles": [described(each, _colour_of_profile(each, totals, colour_of)) for each in setup.profiles],
        "unprofiled": len(all_profiles(totals)) - len(setup.profiles),
        "phase": phase,
        "memories": shown_memories(scenario),
        "areTraits": bool(spec.traits),
        "palette": {"ink": INK, "grey": GREY, "alarm": ALARM},
        "toml": scenario.portable_toml(),
    }


def shown_memories(scenario: ValidatedScenario) -> list[str]:
    """Those whose spread over the fleet is drawn: the traits, or with none the first memory. A family has a profile."""
    spec = scenario.spec
    single = [name for name in spec.traits or spec.memory if not scenario.families.of(MEMORY.section, name)]
    return single[: _MOST_TRAITS if spec.traits else 1]


def _name(column: str, totals: Totals) -> str:
    """What a legend calls a line. A strategy's name comes with its group's."""
    if column.startswith((f"{STOCK.prefix}_", f"{VARIABLE.prefix}_")):
        return member_name(column)
    strategy = totals[column].family.name if column in totals else member_name(column)
    return strategy_label(totals.groups, strategy)


def _colour_of_profile(profile: Profile, totals: Totals, colour_of: dict[str, str]) -> str:
    """That of its total's line, if it has one."""
    column = profile.total.column
    if profile.total.prefix == SHARE.prefix:
        column = totals.column_for(share_column(totals.spec, profile.total.family.name))
    return colour_of.get(column, COLOURS[0])


def _looks_of_strategies(totals: Totals, shades: list[str]) -> dict[str, list[Any]]:
    """For each strategy: the number of the line that counts it, its fishers' colour, and whether they never fish."""
    spec = totals.spec
    name_of = totals.name_of(SHARE.section, spec.strategies)
    number_of = _numbers_of_shares(totals)
    colours = strategy_colours(totals, dict(zip(number_of, shades, strict=True)))
    on_land = _groups_on_land(spec)
    return {
        "shareOf": [number_of[name_of[strategy]] for strategy in spec.strategies],
        "colourOf": [colours[strategy] for strategy in spec.strategies],
        "neverFish": [table.group_name in on_land for table in spec.strategies.values()],
    }


def _numbers_of_shares(totals: Totals) -> dict[str, int]:
    """The place among the scene's `shares` of each strategy, or family of them."""
    names = totals.names(SHARE.section, totals.spec.strategies)
    return {name: number for number, name in enumerate(names)}


def _charts_of_groups(totals: Totals) -> list[dict[str, Any]]:
    """The label of each chart of shares, and its lines by number. A group with one strategy or family needs none."""
    number_of = _numbers_of_shares(totals)
    if not shown_groups(totals.spec):
        if totals and len(number_of) == 1:
            return []
        return [{"label": "share of the fleet", "strategies": list(number_of.values())}]
    charts = []
    for group, members in totals.groups.items():
        if len(members) > 1:
            title = f"within {group_label(totals.groups, group)}"
            charts.append({"label": "share", "title": title, "strategies": [number_of[name] for name in members]})
    return charts


def drawable(values: Iterable[float]) -> list[float | None]:
    """The values, with None for any that cannot be drawn.

    JSON has no NaN or infinity, and a browser drops a whole message that holds one.
    """
    return [float(value) if abs(value) < _LARGEST else None for value in values]


def _variables_worth_a_chart(scenario: ValidatedScenario) -> list[StateVariable]:
    """All but the constants, whose values the sliders show. One that is drawn at random has no slider, so it counts."""
    variables = scenario.state.of(VARIABLE)
    return [each for each in variables if each.motion is not Motion.NONE or each.start in scenario.drawn_starts]


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _label(column: str) -> str:
    """A column as an axis names it, such as "stock: cod"."""
    return column.replace("_", ": ", 1)


def _line(table: pd.DataFrame, x: str, y: str) -> list[list[float | None]]:
    """Two columns, as the page takes a line: all its x, and then all its y."""
    return [drawable(table[x]), drawable(table[y])]


def _series(name: str, column: str, colour: str, mean_field: pd.DataFrame | None) -> dict[str, Any]:
    """One line of a chart over time, with the whole of the mean field's path if there is one."""
    mean_field_line = None
    if mean_field is not None:
        path = _thinned(mean_field[["time", column]], column)
        mean_field_line = _line(path, "time", column)
    return {"name": name, "column": column, "colour": colour, "meanField": mean_field_line}


def _thinned(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Few enough rows to send, which draw the same: the two ends, and the lowest and highest of each stretch."""
    table = table[table[column].abs() < _LARGEST]
    stretch_length = len(table) // _STRETCHES + 1
    stretches = table[column].groupby(np.arange(len(table)) // stretch_length)
    kept = {*table.index[:1], *stretches.idxmin(), *stretches.idxmax(), *table.index[-1:]}
    return table.loc[sorted(kept)]


def _fleet(setup: DashboardSetup) -> dict[str, Any]:
    """Where the fishers are drawn: on their lattice or network, on a family's map, or else on the grounds they fish."""
    scenario = setup.scenario
    spec = scenario.spec
    size = scenario.size
    width = lattice_width(spec.network, size)
    if width:
        return {"kind": "lattice", "across": width, "down": size // width}
    if spec.network:
        in_circle = spec.network.kind in ("ring", "small-world") or size > _MOST_FOR_SPRINGS
        return _network(scenario, in_circle)

    for number, profile in enumerate(setup.profiles):
        if profile.boats:
            return {"kind": "map", "size": size, "profile": number}
    return {"kind": "grounds", "size": size, **_grounds(setup.totals)}


def _grounds(totals: Totals) -> dict[str, list[Any]]:
    """Their names, the column of each one's stock if it has one, and each strategy's ground by number.

    A family of stocks is one ground. A stock that is only ever caught together with others is part of theirs.
    """
    spec = totals.spec
    name_of = totals.name_of(STOCK.section, spec.stocks)
    on_land = _groups_on_land(spec)
    places = []
    caught = set()
    for strategy, table in spec.strategies.items():
        stocks = list(dict.fromkeys(name_of[haul.stock] for haul in spec.hauls_of(strategy)))
        caught.update(stocks)
        if stocks:
            places.append(_Ground(in_a_row(stocks), stocks[0] if len(stocks) == 1 else None))
        elif table.group_name in on_land:  # such a group stands apart, under its name
            places.append(_Ground(group_label(totals.groups, table.group_name), group=table.group_name))
        else:
            places.append(_Ground("ashore" if spec.stocks else "the fleet"))

    fished_alone = {place.stock for place in places}
    of_stocks = [_Ground(name, name) for name in name_of.values() if name in fished_alone or name not in caught]
    number_of = {ground: number for number, ground in enumerate(dict.fromkeys([*of_stocks, *places]))}
    return {
        "grounds": [ground.name for ground in number_of],
        "stockOf": [ground.stock and totals.column_for(STOCK.column(ground.stock)) for ground in number_of],
        "groundOf": [number_of[place] for place in places],
    }


def _groups_on_land(spec: Spec) -> set[str]:
    """Those in which nobody can fish, such as wardens."""
    return {group for group, strategies in shown_groups(spec).items() if not any(map(spec.hauls_of, strategies))}


def _network(scenario: ValidatedScenario, in_circle: bool) -> dict[str, Any]:
    """Each fisher's position, and the links between them, or an even sample if they are many."""
    import networkx as nx

    graph = nx.empty_graph(scenario.size)
    edges = scenario.graph()
    if in_circle:
        positions = nx.circular_layout(graph)
    else:
        graph.add_edges_from(edges.tolist())
        positions = nx.spring_layout(graph, seed=0)
    berths = [positions[fisher].tolist() for fisher in graph]
    links = edges[:: len(edges) // _MOST_LINKS + 1]
    return {"kind": "network", "berths": berths, "links": links.tolist()}


def _phase(phase: Portrait, scenario: ValidatedScenario) -> dict[str, Any]:
    """The phase portrait: nullclines over two variables, or growth and catch over a lone one."""
    spec = scenario.spec
    table, spans = _within_groups(phase, scenario)
    flow = phase.system.flow
    variables = list(spans)
    equilibria = table[table["curve"] == "equilibrium"]

    x = variables[0]
    x_axis = _axis(spec, x, spans[x])
    y_axis: dict[str, Any]
    if len(variables) > 1:
        y = variables[1]
        y_axis = _axis(spec, y, spans[y])
        growth_line = None
    else:
        y = "amount"
        growth = table[table["curve"] == "growth"]
        catch = table[table["curve"] == "catch"]
        label = "per unit of time" if flow else "per step"
        y_axis = {"label": label, "range": range_of_amounts(growth[y], catch[y])}
        growth_line = _line(growth, x, y)
        on_growth_curve = np.interp(equilibria[x], growth[x], growth[y])
        equilibria = equilibria.assign(amount=on_growth_curve)

    in_view = equilibria[x].between(*spans[x]) & equilibria[y].between(*y_axis["range"])
    marks = []
    for row in equilibria[in_view].to_dict("records"):
        marks.append({"kind": row["kind"], "x": row[x], "y": row[y]})
    return {
        "x": x_axis,
        "y": y_axis,
        "curves": _curves(table, x, y),
        "equilibria": marks,
        "growth": growth_line,
        "flow": flow,
    }


def _within_groups(phase: Portrait, scenario: ValidatedScenario) -> tuple[pd.DataFrame, dict[str, Span]]:
    """A portrait's table and spans. If groups are shown, a share on an axis is measured in its group's size."""
    spec = scenario.spec
    table = phase.table.copy()
    spans = dict(phase.spans)
    if not shown_groups(spec):
        return table, spans
    count_of = dict(zip(spec.strategies, start_counts(scenario), strict=True))
    for column in filter(SHARE.has_column, phase.spans):
        part_of_fleet = sum(count_of[name] for name in spec.group_of(SHARE.member(column))) / scenario.size
        table[column] /= part_of_fleet
        if "amount" in table:  # the growth of a lone share
            table["amount"] /= part_of_fleet
        spans[column] = (0.0, 1.0)
    return table, spans


def _axis(spec: Spec, column: str, span: Span) -> dict[str, Any]:
    """An axis of the portrait, with the column of the run table that places the fleet on it."""
    label = _label(column)
    if SHARE.has_column(column) and shown_groups(spec):
        strategy = SHARE.member(column)
        label += f", within {group_label(spec.groups, spec.strategies[strategy].group_name)}"
        column = share_column(spec, strategy)
    return {"label": label, "range": span, "column": column}


def _curves(table: pd.DataFrame, x: str, y: str) -> list[dict[str, Any]]:
    """The lines of a portrait's table, each with a name for the legend, and in its unbroken pieces."""
    lines = table[~table["curve"].isin(_NOT_LINES)]
    curves = []
    for index, (name, rows) in enumerate(lines.groupby("curve", sort=False)):
        if name.startswith("nullcline"):
            column = name.removeprefix("nullcline ")
            name = f"{_label(column)} at rest"
        pieces = [_line(piece, x, y) for _, piece in rows.groupby("piece")]
        curves.append({"name": name, "colour": _colour(index), "pieces": pieces})
    return curves
