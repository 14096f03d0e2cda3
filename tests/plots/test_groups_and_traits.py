"""Pictures of groups and of traits. What is drawn is checked against the tables."""

import io

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import fishery_abm as fa
from fishery_abm.plots.groups import group_label

ODD_NAME = r"$\oops$ <b>"


def game(groups, **tables):
    """A game with no stock. `groups` gives each strategy's group, and they start with equal shares."""
    strategies = {}
    for index, (name, group) in enumerate(groups.items()):
        strategies[name] = {"rule": "idle", "payoff": index % 3, "share": 1 / len(groups)}
        if group:
            strategies[name]["group"] = group
    common = {"format": 1, "time": {"steps": 6}, "fleet": {"size": 36}, "revision": {"rule": "fermi", "intensity": 1}}
    return common | {"strategies": strategies} | tables


INTERLEAVED = {"a": "", "x": ODD_NAME, "b": "", "y": ODD_NAME, "z": ODD_NAME, "alone": "hermits"}
TRAIT = {"memory": {"wealth": {"initial": 1}, "zeal": {"initial": "exp(normal())", "copied": "peer_zeal"}}}


def run(scenario, **options):
    return fa.run(scenario, engine="agents", seed=1, threads=1, **options)


def panels(figure):
    return {axes.get_ylabel(): axes for axes in figure.axes}


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def band(axes, label):
    """The lowest and the highest edge at each time."""
    (drawn,) = (each for each in axes.collections if each.get_label() == label)
    times, heights = drawn.get_paths()[0].vertices.T
    return np.array([(heights[times == time].min(), heights[times == time].max()) for time in np.unique(times)])


def test_each_group_has_a_panel_of_its_own_shares_under_its_name():
    result = run(game(INTERLEAVED))
    figure = result.plot()
    figure.savefig(io.BytesIO())  # which would fail, if the name were taken for mathematics
    assert list(panels(figure)) == ["share within\na and b", "share within\n\\$\\oops\\$ <b>"]
    unnamed, named = map(lines, figure.axes)
    table = result.table
    assert list(unnamed) == ["a", "mean field"]
    assert unnamed["a"] == pytest.approx(3 * table["share_a"])
    assert unnamed["mean field"][0] == pytest.approx(1 / 2)
    for name in "xyz":
        assert named[name] == pytest.approx(2 * table[f"share_{name}"])


def test_columns_take_shares_within_a_group_and_of_the_fleet():
    result = run(game(INTERLEAVED), replicates=3)
    means = result.table.groupby("step").mean(numeric_only=True)
    of_named, of_fleet, of_unnamed = result.plot(columns=["within_y", "share_y", "within_b"]).axes
    assert of_fleet.get_ylabel() == "share of the fleet"
    assert lines(of_fleet)["y"] == pytest.approx(means["share_y"])
    assert lines(of_named)["y"] == pytest.approx(means["within_y"])
    assert lines(of_unnamed)["b"] == pytest.approx(means["within_b"])

    together = result.plot(Figure().add_subplot(), columns=["within_y", "within_b"])
    assert lines(together)["within: b"] == pytest.approx(means["within_b"])


@pytest.mark.slow
def test_many_groups_share_a_grid_of_named_panels():
    groups = {f"{side}{port}": f"port {port}" for port in range(6) for side in ("up", "down")}
    figure = run(game(groups)).plot()
    assert [axes.get_title() for axes in figure.axes] == [f"up{port}\n(port {port})" for port in range(6)]


def test_a_groups_label_is_short_and_on_one_line():
    groups = {"": list("abcde"), "two\nlines": ["f"], "x" * 500: ["g"]}
    assert [group_label(groups, group) for group in groups] == ["a, b and 3 more", "two lines", "x" * 39 + "…"]


def test_each_group_has_a_row_of_maps_on_which_only_its_own_sites_are_coloured():
    lattice = {"rule": "fermi", "intensity": 1, "network": {"kind": "lattice", "degree": 4}}
    figure = run(game(INTERLEAVED, revision=lattice)).plot()
    maps = [axes for axes in figure.axes if axes.images]
    coloured = []
    for axes in maps:
        (image,) = axes.images
        shades = image.to_rgba(image.get_array()).reshape(-1, 4)
        coloured.append(sum(to_hex(shade) != "#eeeeee" for shade in shades))
    assert coloured == [12] * 5 + [18] * 5 + [6] * 5
    assert maps[10].get_ylabel() == "hermits"


def test_a_sweep_shows_each_groups_shares_and_each_trait():
    result = fa.sweep(game(INTERLEAVED, **TRAIT), "revision.intensity=0:1:2", engine="agents", seed=1, threads=1)
    columns = ["mean_within_a", "mean_within_x", "mean_within_y", "mean_memory_zeal"]
    figure = result.plot()
    for axes, column in zip(figure.axes, columns, strict=True):
        assert axes.lines[0].get_ydata() == pytest.approx(result.table[column])


def test_a_traits_spread_is_that_of_the_fishers_about_their_mean():
    scenario = game(INTERLEAVED, **TRAIT)
    fishers = run(scenario, fishers=True).fishers
    zeal = fishers.pivot(index="step", columns="fisher", values="memory_zeal").to_numpy()
    result = run(scenario)
    assert [column for column in result.table if "zeal" in column] == ["memory_zeal"]
    for columns in (None, "memory_zeal"):
        axes = panels(result.plot(columns=columns))["zeal\nacross fishers"]
        assert lines(axes)["fleet's mean"] == pytest.approx(zeal.mean(axis=1))
        assert band(axes, "middle 90% of fishers") == pytest.approx(np.quantile(zeal, [0.05, 0.95], axis=1).T)
    hermits = fishers.query("strategy == 'alone'").groupby("step")["memory_zeal"].mean()
    assert lines(axes)["mean of hermits"] == pytest.approx(hermits)


def test_the_spread_across_replicates_has_another_panel():
    result = run(game({"only": ""}, **TRAIT), replicates=5)
    figure = result.plot()
    of_replicates, of_fishers, _ = figure.axes
    assert list(panels(figure)) == ["mean zeal\nacross replicates", "zeal\nacross fishers", "memory: wealth"]
    means = result.table.pivot(index="step", columns="replicate", values="memory_zeal")
    assert lines(of_replicates)["zeal"] == pytest.approx(means.mean(axis=1))
    assert lines(of_fishers)["fleet's mean"] == pytest.approx(means[0])
    assert of_replicates.get_ylim() == of_fishers.get_ylim()


def test_a_subclass_gets_its_traits_mean_and_is_told_how_to_see_the_spread():
    class Mine(fa.Fisher):
        pass

    figure = run(game({"only": ""}, **TRAIT), fisher=Mine).plot()
    assert list(panels(figure)) == ["mean zeal"]
    assert "fishers=True" in figure.get_supxlabel()


@pytest.mark.slow
def test_the_fast_engine_gives_the_spread_too():
    result = fa.run("creeping-effort", steps=50, replicates=3, seed=1, threads=1)
    axes = panels(result.plot())["effort\nacross fishers"]
    assert lines(axes)["fleet's mean"] == pytest.approx(result.table.query("replicate == 0")["memory_effort"])


def test_a_sweep_names_the_group():
    result = fa.sweep(game(INTERLEAVED), "revision.intensity=0:1:2", engine="agents", seed=1, threads=1)
    assert list(panels(result.plot(columns="within_b"))) == ["last\nshare: b, within\na and b"]
