"""The table of docs/performance.md. Name some groups to run only those: `python -m analysis.benchmark start flows`."""

import itertools
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fishery_abm as fa
from analysis.baselines import (
    plain_grid,
    plain_lattice,
    plain_loops,
    plain_mesa,
    plain_network,
    plain_numba,
    plain_scipy,
)
from analysis.timing import Row, cost, peak_gigabytes, python, race, seconds, speed

COOPERATION = fa.load("cooperation")
STARTS = {"stocks.fish.initial": np.linspace(1.2, 2.4, 200), "strategies.cooperate.share": np.linspace(0.3, 0.9, 200)}
DRIFT = {"revision.rate": 0.02}  # so slow that no orbit settles
sweep = partial(fa.sweep, engine="mean-field", threads=1)


def run(scenario, steps, **options):
    """Only the last step is recorded, besides the first."""
    return lambda: fa.run(scenario, steps=steps, every=steps, seed=1, threads=1, **options)


def stepping(model, steps):
    return lambda: [model.step() for _ in range(steps)]


def mean_field():
    def theirs():
        stocks, shares = (axis.ravel() for axis in np.meshgrid(*STARTS.values(), indexing="ij"))
        plain_numba.mean_field(stocks, shares, 1000, 0.005)
        return stocks

    drifting = partial(sweep, COOPERATION, STARTS, steps=1000, set=DRIFT)
    work = "mean-field sweep, 200 × 200 × 1,000 steps, none skipped (`revision.rate` 0.02): speed over `plain_numba`"
    yield speed(work, drifting, theirs, 6)
    ours = partial(sweep, COOPERATION, STARTS, steps=1000)
    np.testing.assert_allclose(ours().table["stock_fish"], theirs())
    yield speed("the same at rate 1, where orbits settle", ours, theirs, 4)
    yield speed("the same on two threads: speed over one", partial(ours, threads=2), ours, None, rounds=25)
    fa.register_growth(lambda stock, crowd, rate, capacity: rate * stock * (1 - crowd / capacity), name="copy")
    own = partial(ours, set={"stocks.fish.growth": "copy"})
    yield speed("the same with a registered copy of the logistic law: speed over the built-in", own, ours, 0.5)


def fleets():
    like = run(COOPERATION.scaled(1000), 200, replicates=10_000)
    theirs = partial(plain_numba.replicates, np.random.default_rng(1), 1000, 10_000, 200)
    yield speed("`fast`, n = 1,000, 10,000 × 200 steps: speed over `plain_numba`", like, theirs, 3)
    yield cost("n = 10⁶: time over n = 1,000", run(COOPERATION.scaled(10**6), 200, replicates=10_000), like, 1.3)

    factors = np.random.default_rng(1).uniform(0.8, 1.2, 100_000)
    few, many = (
        run(COOPERATION.scaled(n).with_values({"fleet.cost_factors": factors[:n]}), 2000) for n in (10**4, 10**5)
    )
    theirs = stepping(plain_mesa.Fishery(10_000, factors[:10_000].tolist(), rng=1), 10)
    yield speed("`fast`, 10,000 unlike fishers, 2,000 steps: speed over `plain_mesa`", few, theirs, 600, size=200)
    yield cost("100,000 unlike fishers: time over 10,000", many, few, 13, rounds=5)

    ours = run(COOPERATION.scaled(1000), 200, engine="agents")
    yield speed(
        "`agents`, n = 1,000, 200 steps: speed over `plain_mesa`",
        ours,
        lambda: stepping(plain_mesa.Fishery(1000, rng=1), 200)(),
        0.8,
    )

    network = {"rule": "imitation", "intensity": 20, "network": {"kind": "small-world", "degree": 4, "rewiring": 0.1}}
    ours = run(COOPERATION.with_values({"revision": network}).scaled(100_000), 400)
    assert ours().table["status"].iloc[-1] == "ok"
    theirs = stepping(plain_network.NetworkFishery(100_000, 20 * 10_000, rng=1), 2)
    yield speed(
        "imitation on a small world of 100,000, 400 steps: speed over `plain_network`",
        ours,
        theirs,
        100,
        size=200,
        rounds=5,
    )


def lattices():
    def sized(size, width):
        return {**plain_lattice.VALUES, "fleet.size": size, "revision.network.width": width}

    few, many = sized(10_000, 100), sized(100_000, 400)
    ours, large = (run(fa.load("neighbours").with_values(values), 1000) for values in (few, many))
    theirs = stepping(plain_lattice.LatticeFishery(100, 100, rng=1), 10)
    work = "a memory and `near_` on a lattice of 10,000, 1,000 steps: speed over `plain_lattice`"
    yield speed(work, ours, theirs, 100, size=100)
    yield cost("100,000 on the lattice: time over 10,000", large, ours, 13, rounds=5)
    peaks = [peak_gigabytes(f"fa.run('neighbours', set={values}, steps=1000, every=1000)") for values in (many, few)]
    yield Row("and peak memory", peaks[0] / peaks[1], 13, False, "{:.3f} GB; {:.3f} GB".format(*peaks))


def formulas():
    written = fa.load(Path(__file__).parent / "baselines" / "cooperation-in-formulas.toml")
    ours, theirs = (partial(sweep, scenario, STARTS, steps=1000) for scenario in (written, COOPERATION))
    np.testing.assert_allclose(ours().table["stock_fish"], theirs().table["stock_fish"])
    yield speed("growth and payoffs as formulas, the mean-field sweep: speed over the built-in", ours, theirs, 0.8)
    yield speed("the same with no step skipped", partial(ours, set=DRIFT), partial(theirs, set=DRIFT), 0.8)
    ours, theirs = (run(scenario.scaled(1000), 200, replicates=10_000) for scenario in (written, COOPERATION))
    yield speed("the same on `fast`, n = 1,000", ours, theirs, 0.8)

    def edited(path, values):
        """Each call is a new process, with a value that no earlier one had."""
        command = "-m", "fishery_abm", "run", "ostracism", "--set"
        return lambda: python(*command, f"{path}={next(values)}")()

    functions = itertools.permutations(["exp", "sin", "cos", "tanh", "atan", "abs"], 2)
    texts = (f"50 - 50 * (stock / 200)**2 + {outer}({inner}(stock / 200))" for outer, inner in functions)
    formula, number = edited("stocks.resource.formula", texts), edited("parameters.shame", itertools.count(18))
    yield cost("`run ostracism` with a newly edited formula: time over an edited number", formula, number, 1.1)


def variables():
    ours = run("managed", 40, replicates=100_000)
    theirs = partial(plain_loops.managed, np.random.default_rng(1), 100_000)
    np.testing.assert_allclose(ours().summary["mean_catch"], theirs().mean(), rtol=1e-3)
    yield speed("`managed` with its outcomes, 100,000 × 40 steps: speed over numpy", ours, theirs, 1, rounds=5)

    resilience = np.linspace(2, 2.4, 2_000)  # at which the stock swings, so that no step is skipped
    ours = partial(sweep, "whales", {"parameters.resilience": resilience}, steps=2_000)
    theirs = partial(plain_loops.whales, resilience, 2_000)
    np.testing.assert_allclose(ours().table["stock_whales"], theirs(), rtol=1e-6)
    yield speed("`whales`, 2,000 values × 2,000 steps: speed over numpy", ours, theirs, 1, rounds=5)

    ours = run(fa.load("whales").with_values({"parameters.resilience": 2.2}), 10**6, engine="mean-field")
    theirs = partial(plain_loops.whales, 2.2, 10**6)
    yield speed("one orbit of `whales`, 10⁶ steps: speed over a Python loop", ours, theirs, 1, rounds=5)


def transitions():
    def pool(size):
        return run("open-access", 100, replicates=10_000, set={"time.mode": "discrete", "fleet.size": size})

    work = "`open-access` in discrete mode, 10,000 × 100 steps: time of a pool of 10⁶ over one of 1,000"
    yield cost(work, pool(10**6), pool(1000), 1.3)
    for name in ("open-access", "inspection"):
        few, many = (run(name, 10, engine="agents", set={"fleet.size": size}) for size in (400, 4000))
        yield cost(f"`{name}` on `agents`, 10 periods: time of 4,000 fishers over 400", many, few, 13, rounds=2)


def families():
    command = "-m", "fishery_abm", "run"
    grid = python(*command, "fishing-the-line")
    yield cost(
        "`run fishing-the-line`, whole process: time over `run cooperation`",
        grid,
        python(*command, "cooperation"),
        3,
        rounds=3,
    )
    wide = python(*command, "fishing-the-line", "--set", "ranges.row=40", "--set", "ranges.col=40")
    yield cost("the same on 40 × 40: time over 12 × 12", wide, grid, 20, rounds=2)
    code = "print(fa.run('fishing-the-line', set={{'ranges.row': {0}, 'ranges.col': {0}}}), file=open(os.devnull, 'w'))"
    peaks = [peak_gigabytes(f"import os; {code.format(side)}") for side in (40, 12)]
    yield Row("and peak memory", peaks[0] / peaks[1], 20, False, "{:.3f} GB; {:.3f} GB".format(*peaks))

    ours = run("fishing-the-line", 200, replicates=1000)
    theirs = partial(plain_grid.replicates, np.random.default_rng(1), 1000)
    last = ours().table.query("step == 200").filter(like="stock_").sum(axis=1)
    np.testing.assert_allclose(last.mean(), theirs().sum(axis=(1, 2)).mean(), rtol=2e-3)
    yield speed("its 1,000 replicates of 200 steps: speed over numpy", ours, theirs, 1, rounds=3)


def flows():
    starts = np.linspace(20, 100, 1000)
    ours = partial(sweep, "two-species", {"stocks.clam.initial": starts})
    np.testing.assert_allclose(ours().table["stock_clam"][::50], plain_scipy.two_species(starts[::50]), rtol=1e-6)
    theirs = partial(plain_scipy.two_species, starts[::50])
    yield speed("`two-species`, 1,000 starts: speed over a `solve_ivp` loop", ours, theirs, 100, size=50)
    starts = {"stocks.fish.initial": np.linspace(25, 100, 2000)}
    solved, fixed = (partial(sweep, name, starts, steps=40) for name in ("sole-owner", "constant-quota"))
    yield cost(
        "mean-field sweep of `sole-owner`, 2,000 starts × 40 periods: time over `constant-quota`", solved, fixed, 7
    )


def dynamics():
    from analysis.baselines import with_pynamicalsys as peer

    fines = np.linspace(0.001, 0.01, 400)
    options = {"scenario": COOPERATION, "vary": {"sanctions.fine": fines}, "steps": 5000, "threads": 1}
    ours, theirs = partial(fa.bifurcation, keep=200, **options), partial(peer.diagram, fines, 5000, 200)
    np.testing.assert_allclose(ours().table["stock_fish"], theirs().ravel())
    yield speed("`bifurcation`, 400 × 5,000 steps: speed over pynamicalsys", ours, theirs, 5, rounds=15)
    times = race(*(partial(peer.spectra, fines[::20], 5000, method) for method in peer.METHODS), rounds=2)
    best = peer.METHODS[times.argmin()]
    ours = partial(fa.lyapunov, **options)
    theirs = partial(peer.spectra, fines, 5000, best)
    np.testing.assert_allclose(ours().table["exponent_1"], theirs().max(axis=1), atol=0.005)
    yield speed(f"`lyapunov` at those values: speed over its best method ({best})", ours, theirs, 10, rounds=3)
    yield speed("the same, if it is also given a hand-written Jacobian", ours, partial(theirs, peer.WITH_JACOBIAN), 6)
    grid = ["stocks.fish.initial=0.01:4:1000", "strategies.cooperate.share=0.01:0.99:1000"]
    ours, bare = (
        partial(fa.basins, COOPERATION, grid, steps=500, threads=1),
        partial(sweep, COOPERATION, grid, steps=500),
    )
    yield cost("`basins`, 1,000 × 1,000 × 500 steps: time over the bare sweep", ours, bare, 2, rounds=2)
    yield Row("its peak memory, GB", peak_gigabytes(f"fa.basins('cooperation', {grid}, steps=500)"), 1, False)


def fates():
    chain = partial(fa.fate, COOPERATION, [100], threads=1)
    needed = 100 / chain().table["collapsed"].item()
    plain = run(COOPERATION.scaled(100), 200, replicates=20_000)
    work = "`fate` by chain, n = 100: speed over the replicates for a 10% error in the collapse"
    yield speed(work, chain, plain, 30, size=round(needed / 20_000), rounds=2)
    row = fa.fate("mpa", seed=1).table.iloc[0]
    assert row["error_collapsed"] <= 0.1 * row["collapsed"]
    needed = 400 * 100 / 1.79e-5  # as 179 of ten million plain fleets collapsed
    work = "`fate mpa` by splitting, all endings: fleet-steps over those of replicates for a 10% error in the collapse"
    yield Row(work, row["fleet_steps"] / needed, 0.1, False, f"{row['fleet_steps']:.2g}; {needed:.2g} steps")


def start():
    libraries, command = python("-c", "import numba, pandas"), ("-m", "fishery_abm", "run", "cooperation")

    def cold():
        with tempfile.TemporaryDirectory() as empty:
            assert "Compiling" in python(*command, env={**os.environ, "NUMBA_CACHE_DIR": empty})().stderr

    yield cost("`run cooperation`, whole process: time over importing numba and pandas", python(*command), libraries, 3)
    yield cost("the same with an empty cache", cold, libraries, 30, rounds=2)
    yield cost("`--help`", python("-m", "fishery_abm", "--help"), libraries, 0.5)


def memory():
    code = "fa.run(fa.load('cooperation').scaled({}), steps={}, every=10**9)".format
    peak_gigabytes(code(10, 200))
    small, large = peak_gigabytes(code(10, 200)), peak_gigabytes(code(10**6, 10**6))
    yield Row(
        "10⁶ like fishers for 10⁶ steps: peak memory over ten for 200", large / small, 1.05, False, f"{small:.2f} GB"
    )
    with tempfile.TemporaryDirectory() as folder:
        code = f"fa.sweep('cooperation', 'sanctions.fine=0:0.01:10000', replicates=1000, steps=10, store={folder!r})"
        yield Row("a stored sweep of ten million rows: peak memory, GB", peak_gigabytes(code), 1, False)


def dask():
    from distributed import Client, LocalCluster

    job = partial(fa.sweep, COOPERATION.scaled(1000), "sanctions.fine=2e-7:8e-7:100", steps=2000, seed=1, threads=2)
    job(replicates=10)
    replicates = round(500 * 60 / seconds(partial(job, replicates=500)))
    local = seconds(partial(job, replicates=replicates))
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        remote = seconds(partial(job, replicates=replicates, scheduler=client))
    detail = f"{remote:.3g} s; {local:.3g} s, for {100 * replicates:,} runs of 2,000 steps"
    yield Row("two Dask workers: time over two threads", remote / local, 1.3, False, detail)


def dashboard():
    from analysis import browser

    if browser.CHROMIUM is None:
        print("No Chromium is on the path, so the dashboard was not measured.", file=sys.stderr)
        return
    with browser.dashboard("mpa", "--steps", 100_000, "--seed", 1) as page:
        work = "the dashboard playing `mpa`, one step a frame: frames a second drawn in Chromium"
        yield Row(work, browser.frames_a_second(page), 10, detail=f"steps 0 to {browser.step_shown(page):,}")
        browser.choose(page, "Steps a frame", 100)
        browser.play_past(page, 50_000)
        first, rate = browser.step_shown(page), browser.frames_a_second(page)
        yield Row("the same late in the run", rate, 10, detail=f"steps {first:,} to {browser.step_shown(page):,}")


def main():
    every = (
        mean_field,
        fleets,
        lattices,
        formulas,
        variables,
        transitions,
        families,
        flows,
        dynamics,
        fates,
        start,
        memory,
        dask,
        dashboard,
    )
    groups = {group.__name__: group for group in every}
    print("| work | measured | target | times: ours; the other |\n|---|---|---|---|")
    for name in sys.argv[1:] or groups:
        for row in groups[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
