"""`fate` on families of strategies, against closed forms."""

import re

import pytest

import fishery_abm as fa


def ports(count, size, revision, **sections):
    strategies = {"at[port]": {"rule": "idle", "payoff": "0"}}
    document = {"format": 1, "ranges": {"port": count}, "fleet": {"size": size}, "strategies": strategies}
    return document | {"revision": revision} | sections


def shown_chance(result):
    chance, error = re.search(r"([\d.]+) ± ([\d.e-]+)", str(result)).groups()
    return float(chance), float(error)


@pytest.mark.slow
def test_fixation_on_a_family_is_the_sum_over_its_members():
    scenario = ports(4, 4, {"rule": "fermi", "intensity": 1, "rate": 1})
    result = fa.fate(scenario, steps=8, error=0.1, seed=1, threads=1)
    chance, error = shown_chance(result)
    assert "all on one of at[port]" in str(result)
    assert chance == pytest.approx(result.table.filter(regex="^fixed_").sum(axis=1).item(), abs=1e-4)

    runs = fa.run(scenario, steps=8, replicates=4000, seed=2, threads=1).table.query("step == 8")
    part = (runs.filter(like="share_").max(axis=1) == 1).mean()
    assert abs(chance - part) < 4 * (error**2 + part * (1 - part) / 4000) ** 0.5
    assert [text.get_text() for text in result.plot().get_axes()[0].get_legend().get_texts()][1:2] == [
        "all on one of at[port]"
    ]


@pytest.mark.slow
def test_a_large_state_gets_plain_replicates():
    """One fisher picks any of 130 ports afresh, so it has been at the last within five steps with 1 − (129/130)⁵."""
    scenario = ports(130, 1, {"rule": "logit", "intensity": 1, "rate": 1}, collapse={"when": "share_at_130 > 0"})
    result = fa.fate(scenario, steps=5, error=0.5, seed=1, threads=1)
    row = result.table.iloc[0]
    assert abs(row["collapsed"] - (1 - (129 / 130) ** 5)) < 4 * row["error_collapsed"] < 0.08
    assert "there is no splitting" in " ".join(str(result).split())


@pytest.mark.slow
def test_along_a_one_way_line_only_the_end_can_be_fixed():
    onward = {"on[port]": {"from": "at[port]", "to": "at[port + 1]", "rate": "0.5"}}
    scenario = ports(3, 3, {}, transitions=onward)
    row = fa.fate(scenario, steps=2, seed=1, threads=1).table.iloc[0]
    assert row["fixed_at_1"] == row["fixed_at_2"] == 0
    assert row["error_fixed_at_2"] < 1e-200
    assert abs(row["fixed_at_3"] - 0.25 * 0.75) < 4 * row["error_fixed_at_3"] < 0.1
