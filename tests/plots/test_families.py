"""A picture treats a family as one thing: its total, with a profile across one index or a map across two."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fishery_abm as fa
from fishery_abm.plots.canvas import Canvas
from fishery_abm.plots.diagrams import draw_bifurcation
from fishery_abm.plots.run_profiles import Snapshots
from fishery_abm.plots.totals import Totals
from fishery_abm.scenario import as_validated
from tests.plots.family_scenarios import BLOCK, COAST, LEVELS
from tests.plots.test_variables import labels, line_named


def titled(figure, start):
    (axes,) = [axes for axes in figure.axes if axes.get_title().startswith(start)]
    return axes


def test_ages_are_a_total_and_a_profile():
    result = fa.run("ages", steps=1, threads=1)
    over_time, profile = result.plot().axes
    by_age = [6.615836, 96, 52.92, 38.4, 29.52, 25.6, 24, 41.28]
    assert line_named(over_time, "cod, total") == pytest.approx([240, sum(by_age)])
    assert line_named(profile, "at the start") == pytest.approx([30] * 8)
    assert profile.lines[1].get_ydata() == pytest.approx(by_age)
    assert line_named(profile, "mean field") == pytest.approx(by_age)

    (member,) = result.plot(columns="stock_cod_2").axes
    assert line_named(member, "cod_2") == pytest.approx([30, 96])
    assert line_named(result.plot(Figure().subplots()), "cod, total")[0] == 240
    with pytest.raises(fa.InputError, match="stock_cod"):
        result.plot(columns="stock_cods")


def test_three_indices_are_a_map_with_its_boats_and_a_profile():
    result = fa.run(BLOCK, engine="mean-field", threads=1)
    figure = result.plot()
    last = result.table.iloc[-1]
    rows, ages, cols = range(1, 3), range(1, 5), range(1, 4)
    cod = np.array([[[last[f"stock_cod_{r}_{a}_{c}"] for c in cols] for a in ages] for r in rows])
    boats = np.array([last[f"share_at_{c}_{r}"] for r in rows for c in cols])

    chart = titled(figure, "stock: cod, summed over age")
    assert np.asarray(chart.images[0].get_array()) == pytest.approx(cod.sum(axis=1))
    (discs,) = chart.collections
    assert discs.get_offsets().tolist() == [[c, r] for r in rows for c in cols]
    areas = discs.get_widths() ** 2
    assert areas / areas.sum() == pytest.approx(boats / boats.sum())
    assert titled(figure, "stock: cod, summed over row").lines[1].get_ydata() == pytest.approx(cod.sum(axis=(0, 2)))
    assert line_named(figure.axes[0], "krill")[-1] == last["stock_krill"]


@pytest.mark.slow
def test_the_band_is_of_the_totals_and_a_family_is_constant_only_if_its_members_are():
    result = fa.run(COAST, replicates=10, seed=1, threads=1)
    figure = result.plot()
    totals = result.table.query("step == 6").filter(regex="^stock_fish_").sum(axis=1)
    band = figure.axes[0].collections[0].get_paths()[0].vertices
    assert np.unique(band[band[:, 0] == 6, 1]) == pytest.approx(totals.quantile([0.05, 0.95]).to_numpy())
    assert labels(figure)[:2] == ["stock", "tide, total"]
    assert "shelter, total = 10" in figure.get_supxlabel()
    titles = [axes.get_title().partition("\n")[0] for axes in figure.axes if axes.get_title()]
    assert titles == ["stock: fish", "variable: tide", "share: at"]


@pytest.mark.slow
def test_a_family_in_a_group_and_on_a_lattice():
    result = fa.run(LEVELS, seed=1, threads=1)
    figure = result.plot()
    (within,) = [axes for axes in figure.axes if axes.get_ylabel() == "share within\nbuyers"]
    assert line_named(within, "bid, total") == pytest.approx(1 - result.table["within_wait"].to_numpy())
    seen = result.table.filter(regex="^memory_seen_").iloc[-1].to_numpy()
    assert titled(figure, "memory: seen").lines[1].get_ydata() == pytest.approx(seen)


@pytest.mark.slow
def test_a_larger_grid_has_no_more_artists():
    def artists(side):
        result = fa.run("fishing-the-line", steps=2, seed=1, threads=1, set={"ranges.row": side, "ranges.col": side})
        return [len(axes.get_children()) for axes in result.plot().axes]

    assert artists(12) == artists(14)


def test_profiles_leave_out_the_fleets_that_have_ended():
    table = pd.DataFrame({"step": [0, 1, 2, 0, 1], "status": ["ok", "ok", "collapsed", "ok", "collapsed"]})
    snapshots = Snapshots.of(table.assign(time=table["step"]), None, "")
    assert list(snapshots.last.index) == [1]
    assert snapshots.when == "time 1, surviving fleets only"


def test_a_sweep_shows_the_total():
    result = fa.sweep("ages", {"parameters.F": [0.1, 0.3]}, steps=4, seed=1, threads=1)
    figure = result.plot()
    assert labels(figure) == ["late mean of\nstock: cod, total", "discounted profit"]
    totals = result.table.filter(regex="^mean_stock_cod_").sum(axis=1)
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(totals.to_numpy())
    assert labels(result.plot(columns=["stock_cod", "stock_cod_3"])) == [
        "last\nstock: cod, total",
        "last\nstock: cod_3",
    ]


def test_a_diagram_shows_totals_but_not_that_of_a_whole_fleet():
    scenario = as_validated("fishing-the-line")
    columns = scenario.state.columns()
    table = pd.DataFrame({"parameters.effort": [1.0, 2.0], **dict.fromkeys(columns, 0.5), "status": "ok"})
    canvas = Canvas("", "")
    draw_bifurcation(canvas, table, columns[:-1], scenario)
    assert labels(canvas.figure) == ["stock: fish, total"]
    assert list(canvas.figure.axes[0].lines[0].get_ydata()) == [72, 72]

    shares = [column for column in columns if column.startswith("share_")]
    assert Totals(scenario, columns).telling(shares) == shares


@pytest.mark.parametrize(("selective", "effort"), [(0, 0.1), (1, 1 / 3)])
def test_the_gallerys_choke_species_rests_where_its_closed_form_does(selective, effort):
    held = {"strategies.selective.share": selective, "revision.rate": 0, "revision.mutation": 0}
    last = fa.run("choke-species", engine="mean-field", steps=200, set=held, threads=1).table.iloc[-1]
    haddock = 200 * (1 - effort / 0.8)
    assert last[["stock_cod", "stock_haddock"]].to_list() == pytest.approx([20, haddock])
    assert last["catch_trawl"] + last["catch_selective"] == pytest.approx(0.1 * 20 + effort * haddock)


def test_a_total_is_drawn_at_every_size_of_a_range():
    stocks = {"fish[bay]": {"initial": 10, "rate": 0.5, "capacity": 10}}
    bays = {"format": 1, "ranges": {"bay": 2}, "fleet": {"size": 1}, "stocks": stocks}
    bays["strategies"] = {"rest": {"rule": "idle"}}
    result = fa.sweep(bays, {"ranges.bay": [1, 3, 4]}, steps=4, seed=1, threads=1)
    assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx([10, 30, 40])
