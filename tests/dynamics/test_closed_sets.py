"""Under transitions, each set of strategies that they join keeps its size."""

import numpy as np
import pytest

import fishery_abm as fa
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.options import prepare
from tests.dynamics.with_fleets import game, transitions

BETA, GAMMA, XI = 0.6, 0.2, 0.05
SIRS = (("s", "i", "beta * share_i"), ("i", "r", GAMMA), ("r", "s", XI))


def sirs_beside(others, *moves):
    """An epidemic with loss of immunity, and some other strategies. The susceptible are all who are left."""
    strategies = {"s": {}, **others, "i": {"share": 0.1}, "r": {"share": 0.0}}
    return game(strategies, parameters={"beta": BETA}, transitions=transitions(*SIRS, *moves))


def endemic(size):
    """The shares of s, i and r, among so large a part of the fleet."""
    susceptible = GAMMA / BETA
    infected = (size - susceptible) * XI / (GAMMA + XI)
    return [susceptible, infected, size - susceptible - infected]


ZEALOTS = sirs_beside({"w": {"share": 0.1}})
TO_AND_FRO = (("v", "w", 0.1), ("w", "v", 0.3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("others", "moves", "at_rest"),
    [
        ({"w": {"share": 0.1}}, (), [0.1]),
        ({"w": {"share": 0.0}}, (), [0.0]),
        ({"v": {"share": 0.05, "group": "z"}, "w": {"share": 0.15, "group": "z"}}, (), [0.05, 0.15]),
        ({"v": {"share": 0.1}, "w": {"share": 0.1}}, TO_AND_FRO, [0.15, 0.05]),
        ({"v": {"share": 0.0}, "w": {"share": 0.0}}, TO_AND_FRO, [0.0, 0.0]),
    ],
    ids=["zealots", "no zealots", "a still group", "two sets", "an empty set"],
)
def test_the_endemic_point_is_isolated(others, moves, at_rest):
    table = fa.equilibria(sirs_beside(others, *moves)).table
    assert table["kind"].tolist() == ["stable focus", "saddle"]
    shares = [table[f"share_{name}"][0] for name in ["s", "i", "r", *others]]
    assert shares == pytest.approx(endemic(1 - sum(at_rest)) + at_rest)


def test_a_within_column_goes_by_the_group_in_the_file():
    space = StateSpace(prepare(sirs_beside({"v": {"share": 0.2, "group": "z"}, "w": {"share": 0.1}}), None))
    assert space.unit_of("within_s") == pytest.approx(0.8)
    assert space.group_sizes({})[space.share[:, 0], 0] == pytest.approx([0.7, 0.2, 0.1, 0.7, 0.7])


def test_a_fleet_that_is_dealt_keeps_the_groups_in_the_file():
    scenario = prepare(ZEALOTS, None)
    assert StateSpace(scenario).free == 2
    assert StateSpace(scenario, dealt=True).free == 3


@pytest.mark.parametrize(
    ("path", "span", "threshold"),
    [
        ("parameters.beta", (0.1, 1.0), GAMMA / 0.9),
        pytest.param("strategies.w.share", (0.0, 0.85), 1 - GAMMA / BETA, marks=pytest.mark.slow),
    ],
)
def test_branches_cross_at_the_threshold_of_the_epidemic(path, span, threshold):
    events = fa.branches(ZEALOTS, {path: span}).table.dropna(subset="event")
    assert events["event"].tolist() == ["transcritical"] * 2
    assert events[path].tolist() == pytest.approx([threshold] * 2)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mean-field", "fast"])
def test_basins_keep_the_zealots(engine):
    starts = {"strategies.s.share": [0.2, 0.8], "strategies.i.share": [0.05, 0.15]}
    result = fa.basins(ZEALOTS, starts, engine=engine, steps=300, seed=1, threads=1)
    assert result.table["attractor"].tolist() == ["point 1"] * 3  # the fourth cell asks for more than 0.9
    shares = result.attractors[["share_s", "share_i", "share_r", "share_w"]].iloc[0]
    assert shares.tolist() == pytest.approx([*endemic(0.9), 0.1], rel=1e-4)


@pytest.mark.slow
def test_the_share_of_zealots_is_a_parameter_of_basins():
    cells = {"strategies.w.share": np.linspace(0.0, 0.4, 3), "strategies.i.share": [0.05, 0.15]}
    assert fa.basins(ZEALOTS, cells, threads=1).table["attractor"].tolist() == ["point"] * 6
