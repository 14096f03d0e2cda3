"""A point of a line of equilibria is no attractor, whichever way the tangent vector happens to start."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.dynamics.with_fleets import game, transitions

SIR = game(
    {"s": {"share": 0.9}, "i": {"share": 0.1}, "r": {}},
    parameters={"beta": 0.6},
    transitions=transitions(("s", "i", "beta * share_i"), ("i", "r", 0.2)),
)
SI_IN_VARIABLES = game(
    {"only": {}},
    parameters={"beta": 0.6},
    variables={
        "s": {"initial": 0.9, "change": "-beta * s * i"},
        "i": {"initial": 0.1, "change": "beta * s * i - 0.2 * i"},
    },
)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [SIR, SI_IN_VARIABLES])
def test_an_epidemic_ends_on_a_continuum_at_every_rate_of_contact(scenario):
    cells = {"parameters.beta": np.linspace(0.4, 2.0, 100), "time.period": [1.0]}
    assert set(fa.basins(scenario, cells, threads=1).table["attractor"]) == {"continuum"}


def test_an_epidemic_ends_on_a_continuum_from_every_start():
    starts = {"strategies.s.share": np.linspace(0.1, 0.9, 9), "strategies.i.share": np.linspace(0.1, 0.9, 9)}
    assert set(fa.basins(SIR, starts, threads=1).table["attractor"]) == {"continuum"}
