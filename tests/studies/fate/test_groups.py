"""`fate` under groups, against plain numpy chains, closed forms and plain replicates."""

import math

import numpy as np
import pytest

import fishery_abm as fa
from tests.helpers import changed, last_rows, said
from tests.studies.fate.games import FIXATIONS, fermi, idle_fleet, pennies, pennies_by_hand
from tests.studies.fate.reference import figures

FERMI = {"rule": "fermi", "intensity": 1}


def replicator(own, other, other_share):
    """With a background of 1."""
    weight = other_share * (other + 1)
    return weight / (weight + (1 - other_share) * (own + 1))


RULES = [
    (FERMI, fermi),
    (FERMI | {"mutation": 0.1, "rate": 0.5}, lambda *seen: 0.5 * (0.9 * fermi(*seen) + 0.05)),
    ({"rule": "replicator", "background": 1}, replicator),
    ({"rule": "logit", "intensity": 1}, lambda own, other, _: fermi(own, other, 1)),
    ({"rule": "formula", "switch": "other_share * (1 + other) / 4"}, lambda _, other, share: share * (1 + other) / 4),
]


@pytest.mark.parametrize("timing", ["together", "one"])
@pytest.mark.parametrize(("revision", "switch"), RULES)
def test_the_chain_of_two_populations_is_the_plain_one(revision, switch, timing):
    result = fa.fate(pennies(revision | {"timing": timing}), method="chain")
    values, _ = figures(result, [*FIXATIONS, "lifetime"])
    assert values == pytest.approx(pennies_by_hand(switch, timing), rel=1e-8)


def test_groups_that_do_not_interact_each_fix_as_a_moran_process_does():
    """A mutant that gains g takes over n with the chance (1 − e⁻ᵍ) / (1 − e⁻ⁿᵍ). One group has no choice."""
    counts = {"a": 1, "b": 4, "c": 1, "d": 2, "e": 1, "f": 1, "lone": 2}
    payoffs = {"a": 0.3, "c": -0.5, "e": 1}
    document = idle_fleet(counts, 2_000, ["c", "d"], payoffs, revision=FERMI | {"timing": "one"})
    for name, group in {"e": "third", "f": "third", "lone": "fourth"}.items():
        document["strategies"][name]["group"] = group
    result = fa.fate(document, method="chain")
    expected = [math.expm1(-gain) / math.expm1(-size * gain) for gain, size in [(0.3, 5), (-0.5, 3), (1, 2)]]
    assert figures(result, ["fixed_a", "fixed_c", "fixed_e", "fixed_lone"])[0] == pytest.approx([*expected, 1])
    assert "all lone" not in said(result)


@pytest.mark.slow
def test_the_chain_of_two_nations_on_one_stock_agrees_with_replicates():
    values = {"time.mode": "discrete", "time.steps": 25, "collapse.when": "stock_fish < 56"}
    scenario = changed(fa.load("inspection").scaled(20), values | {"revision": FERMI | {"intensity": 0.1}})
    last = last_rows(scenario, replicates=10_000, threads=1)
    names = ["comply", "poach", "patrol", "rest"]
    alive = last["status"] == "ok"
    seen = np.mean([~alive, *(alive & (last[f"within_{name}"] == 1) for name in names)], axis=1)
    result = fa.fate(scenario, method="chain", threads=1)
    chances, errors = figures(result, ["collapsed", *(f"fixed_{name}" for name in names)])
    assert seen[0] > 0.05
    assert np.all(abs(seen - chances) <= 4 * np.sqrt(chances * (1 - chances) / 10_000) + errors)


def test_plain_replicates_score_each_group_and_wait_for_the_last():
    values, errors = figures(fa.fate(pennies(FERMI), method="splitting", seed=1, threads=1), [*FIXATIONS, "lifetime"])
    assert np.all(abs(values - pennies_by_hand(fermi, "together")) < 4 * errors)
    assert np.all(errors < 0.15 * values)


@pytest.mark.slow
def test_tilted_steps_find_each_groups_rare_fixation():
    revision = {"rule": "logit", "intensity": 1}
    counts = (11, 12, 11, 12)
    expected = pennies_by_hand(RULES[3][1], "together", 5, counts)[:4]
    result = fa.fate(pennies(revision, 5, counts), method="splitting", error=0.2, seed=1, threads=1)
    values, errors = figures(result, FIXATIONS)
    assert min(expected) < 1e-6
    assert np.all(abs(values - expected) < 4 * errors) and np.all(errors < 0.3 * values)


@pytest.mark.parametrize("method", ["chain", "splitting"])
def test_a_lifetime_goes_on_while_one_group_has_not_fixed(method):
    counts = (4, 3, 0, 3)
    result = fa.fate(pennies(FERMI, counts=counts), method=method, seed=1, threads=1)
    (lifetime, tails), (error, error_of_tails) = figures(result, ["lifetime", "fixed_tails"])
    assert abs(lifetime - pennies_by_hand(fermi, "together", counts=counts)[-1]) < 4 * error
    assert (tails, error_of_tails) == (0, 1e-300)


def test_the_summary_the_table_and_the_picture_go_group_by_group():
    result = fa.fate(pennies(FERMI))
    assert [column for column in result.table if column.startswith("fixed_")] == FIXATIONS
    text = said(result)
    assert "all heads all tails rivals: all left rivals: all right" in text
    assert "In it, the group 'rivals' (6 fishers) ends all left" in text
    legends = [axes.get_legend() for axes in result.plot().axes[:2]]
    labels = [[entry.get_text() for entry in legend.get_texts()] for legend in legends]
    assert labels == [["collapse", "all heads", "all tails", "zero"], ["rivals: all left", "rivals: all right"]]


def test_a_way_out_that_rests_on_the_other_group_is_in_doubt():
    text = said(fa.fate(pennies({"rule": "formula", "switch": "(other > own) / 2"})))
    assert "so a group that is all on one strategy need not stay so" in text
    assert "ends all" not in text


def test_a_test_of_a_share_within_a_group_is_not_left_to_the_chain():
    """Heads take over in one step with a binomial chance, and that is a collapse and no fixation."""
    result = fa.fate(pennies(FERMI, steps=1) | {"collapse": {"when": "within_heads == 1"}}, seed=1, threads=1)
    (collapsed, heads), (error, _) = figures(result, ["collapsed", "fixed_heads"])
    assert result.table["method"].item() == "splitting"
    assert abs(collapsed - pennies_by_hand(fermi, "together", steps=1)[0]) < 4 * error
    assert heads == 0


def test_the_chain_names_a_group_with_too_many_strategies():
    document = idle_fleet(dict.fromkeys("abcd", 2), 5, ["b", "c", "d"], revision=FERMI)
    with pytest.raises(fa.InputError, match="two at the most, and there are 3 in the group 'rivals'; use the method"):
        fa.fate(document, method="chain")
