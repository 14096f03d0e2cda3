"""The dashboard's picture: the fishers, stocks and shares so far, and the phase portrait or a memory."""

import io
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fishery_abm.plots.fishers import draw_lattice, draw_spread
from fishery_abm.plots.paths import draw_paths
from fishery_abm.plots.portraits import draw_portrait
from fishery_abm.plots.style import GREY, colour, columns_of, plain, styled
from fishery_abm.rules.jit import Array, Floats

Portrait = tuple[pd.DataFrame, Mapping[str, tuple[float, float]], bool]
_APART = 2.3  # between the centres of grounds of radius 1
_LEGEND: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0.0, 1.02),
    "ncols": 4,
    "columnspacing": 1.0,
    "handletextpad": 0.4,
    "borderaxespad": 0.1,
}


class Chart(NamedTuple):
    """Where fishers are drawn: each at a berth of its own, moved to the centre of its strategy's ground if any."""

    berths: Floats
    grounds: list[str]
    ground_of: Array  # by strategy
    links: Floats
    width: int = 0  # of a lattice, which needs nothing else


def lattice_chart(width: int) -> Chart:
    return Chart(np.empty((0, 2)), [], np.zeros(0, int), np.empty((0, 2, 2)), width)


def grounds_chart(grounds: list[str], ground_of: Array, size: int) -> Chart:
    """Berths on a sunflower's spiral, which fills a disc evenly."""
    places = 0.88 * np.sqrt((np.arange(size) + 0.5) / size) * np.exp(2.399963j * np.arange(size))
    return Chart(np.column_stack([places.real, places.imag]), grounds, ground_of, np.empty((0, 2, 2)))


def network_chart(edges: Array, size: int, round_table: bool) -> Chart:
    import networkx as nx

    graph = nx.empty_graph(size)
    graph.add_edges_from(edges.tolist())
    places = nx.circular_layout(graph) if round_table or size > 400 else nx.spring_layout(graph, seed=0)
    berths = np.array([places[fisher] for fisher in range(size)])
    return Chart(berths, [], np.zeros(0, int), berths[edges[:: len(edges) // 5_000 + 1]])


def _draw_fleet(axes: Any, chart: Chart, fishers: pd.DataFrame, table: pd.DataFrame) -> None:
    names, first_colour = columns_of(table, "share_"), len(columns_of(table, "stock_"))
    if chart.width:
        draw_lattice(axes, fishers["strategy"].to_numpy(), chart.width, len(names), first_colour)
        axes.set(xlabel="each square is a fisher, and the edges wrap round", adjustable="datalim")
    else:
        _draw_dots(axes, chart, fishers, table)
    for index, name in enumerate(names):
        label = plain(f"{name[6:]}: {(fishers['strategy'] == index).sum()}")
        axes.plot([], [], "o", color=colour(first_colour + index), label=label)


def _draw_dots(axes: Any, chart: Chart, fishers: pd.DataFrame, table: pd.DataFrame) -> None:
    across = int(np.ceil(np.sqrt(2 * len(chart.grounds) - 1))) if chart.grounds else 1
    centres = _APART * np.array([(i % across, -(i // across)) for i in range(len(chart.grounds))]).reshape(-1, 2)
    for centre, ground in zip(centres, chart.grounds, strict=True):
        stock = table.get(f"stock_{ground}")
        depth = 0.0 if stock is None else stock.iloc[-1] / (stock.max() or 1.0)
        axes.add_patch(Circle(centre, 1.0, facecolor=(0.0, 0.45, 0.7, 0.22 * depth), edgecolor=GREY, linewidth=0.6))
        label = ground if stock is None else f"{ground}: {stock.iloc[-1]:.3g}"
        axes.text(centre[0], centre[1] - 1.05, plain(label), ha="center", va="top")
    axes.add_collection(LineCollection(list(chart.links), colors="#bbbbbb", linewidths=0.5, zorder=1))
    places = chart.berths + (centres[chart.ground_of[fishers["strategy"]]] if chart.grounds else 0.0)
    usual = table[columns_of(table, "catch_")].sum(axis=1).max() / len(fishers)
    room = (
        min(170.0, 6_000 / len(fishers) / across**0.5)
        if chart.grounds
        else np.clip(9_000 / len(fishers) ** 1.3, 4, 170)
    )
    areas = room * np.clip(fishers["catch"].fillna(0.0) / (usual or 1.0), 0.08 if usual else 1.0, 3.0)
    for index in range(len(columns_of(table, "share_"))):
        own, shade = fishers["strategy"] == index, colour(len(columns_of(table, "stock_")) + index)
        axes.scatter(*places[own].T, areas[own], color=shade, edgecolors="white", linewidths=0.4, zorder=2)
    axes.set(
        aspect="equal",
        xticks=[],
        yticks=[],
        xlabel="each dot is a fisher" + ", and its area is the catch" * bool(usual),
    )
    axes.set_adjustable("datalim")
    axes.margins(0.1)
    axes.spines[:].set_visible(False)


def live_picture(
    chart: Chart,
    fishers: pd.DataFrame,
    spreads: Mapping[str, list[Floats]],
    table: pd.DataFrame,
    mean_field: pd.DataFrame | None,
    span: float,
    portrait: Portrait | None,
) -> bytes:
    """As PNG. The layout is fixed, since fitting one would take most of a frame's time."""
    with styled():
        figure, picture = Figure(figsize=(10.2, 6.3)), io.BytesIO()
        margins = {"left": 0.06, "right": 0.985, "top": 0.95, "bottom": 0.075, "hspace": 0.42, "wspace": 0.16}
        (fleet, stocks), (plane, shares) = figure.subplots(2, 2, gridspec_kw=margins)
        _draw_fleet(fleet, chart, fishers, table)
        names = columns_of(table, "stock_")
        draw_paths(stocks, table, names, mean_field)
        draw_paths(shares, table, columns_of(table, "share_"), mean_field, len(names))
        stocks.set(xlabel="time", ylabel="stock", xlim=(0, span), ylim=(0, None))
        shares.set(xlabel="time", ylabel="share of the fleet", xlim=(0, span), ylim=(-0.03, 1.03))
        if portrait:
            curves, spans, flow = portrait
            orbit = table[list(spans)].iloc[::-1].head(60).assign(curve="orbit")
            draw_portrait(
                plane,
                pd.concat([curves[~curves["curve"].isin(["orbit", "LC", "LC-1"])], orbit]),
                spans,
                flow,
                live=True,
            )
        elif spreads:
            name, so_far = next((name, list(each)) for name, each in spreads.items())
            draw_spread(plane, name, range(len(so_far)), so_far)
            plane.set(xlabel="time", xlim=(0, span))
        else:
            plane.set(xticks=[], yticks=[], xlabel="this scenario is too large for a phase picture")
        for axes in figure.axes:
            if handles := axes.get_legend_handles_labels()[0]:
                axes.legend(handles=handles[:8], **_LEGEND)
        figure.savefig(picture, format="png", dpi=120, pil_kwargs={"compress_level": 1})
    return picture.getvalue()
