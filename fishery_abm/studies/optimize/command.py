"""`optimize`: the values that earn or catch the most, at an acceptable risk."""

import numpy as np

from fishery_abm import limits
from fishery_abm.errors import InputError, one_of, real_number, whole_number
from fishery_abm.files import PathLike
from fishery_abm.files.saving import check_outputs
from fishery_abm.options import Values, pick_discount, pick_engine, pick_seed, prepare
from fishery_abm.results import deliver
from fishery_abm.scenario import ScenarioLike, ValidatedScenario
from fishery_abm.scenario.points import Vary, bounds, by_path
from fishery_abm.studies.optimize.aftermath import AdviceEffects
from fishery_abm.studies.optimize.evolution import DifferentialEvolution
from fishery_abm.studies.optimize.result import Optimum
from fishery_abm.studies.optimize.selection import pick_finalists, pick_winner
from fishery_abm.studies.optimize.summary import SearchReport
from fishery_abm.studies.optimize.trials import (
    BUILT_IN_OBJECTIVES,
    GUIDING_COLUMNS,
    PolicyTrials,
    Ranges,
    check_ranges,
    is_random,
)
from fishery_abm.studies.statistics import DISCOUNT

_MOST_REPLICATES = 10**5  # at each point of the search
_RECHECK = 5  # times as many replicates as the search has, for the finalists and for the reported figures


def optimize(
    scenario: ScenarioLike,
    vary: Vary | None = None,
    *,
    objective: str = "profit",
    discount: float = DISCOUNT,
    max_risk: float = 1.0,
    engine: str = "fast",
    replicates: int = 200,
    steps: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    set: Values | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
) -> Optimum:
    """Search for the values that earn or catch the most, at an acceptable risk of collapse.

    All points share their random numbers during the search. The reported figures come from five times as many fresh
    replicates.

    Args:
        scenario: A shipped name, the path of a TOML file, a `Scenario`, or a dictionary shaped like the file.
        vary: By path, a range as `(low, high)`.
        objective: `profit` is discounted profit plus tax; `catch` is the mean over the later half of the run.
            Or the name of one of the scenario's outcomes, whose mean is then maximised.
        discount: The rate D per unit of time: profit at time t weighs (1 + D)⁻ᵗ.
        max_risk: The highest chance of collapse that will do.
        engine: `fast` or `mean-field`.
        replicates: At each point of the search, if anything is random.
        steps: How many steps to run; by default the scenario's own.
        seed: With none, one is drawn and kept as `.seed`.
        threads: How many cores to use; by default all. It changes no result.
        set: Values to change first, by dotted path, such as `{"fleet.size": 20}`.
        out: A .csv or .parquet file to write the table to.
        plot: A .png, .svg or .pdf file to write the picture to.

    Returns:
        A `Result`. Its `table` has one row: the best values, their `objective` and `risk` with errors, and whether they
        are `feasible`. `best` is the `Scenario` with them set, and `trials` has every point tried.

    Example:
        >>> pond = {
        ...     "format": 1,
        ...     "fleet": {"size": 1},
        ...     "stocks": {"fish": {"initial": 50, "rate": 0.4, "capacity": 100}},
        ...     "strategies": {"fish": {"rule": "effort", "effort": 0.1}},
        ... }
        >>> found = fa.optimize(pond, {"strategies.fish.effort": (0, 1)}, objective="catch", steps=200, seed=1)
        >>> found.table["objective"].round(2).item()  # the maximum sustainable yield, rK/4
        10.0
    """
    scenario = prepare(scenario, set, steps)
    engine = pick_engine(engine, choices=("fast", "mean-field"))
    check_outputs(out, plot, scenario.files())
    ranges = {path: bounds(path, given) for path, given in by_path(vary).items()}
    if not ranges or "time.steps" in ranges:
        raise InputError("vary: give at least one PATH=LO:HI to search, and not time.steps")
    whole_number("steps", scenario.spec.time.steps, 1, limits.STEPS)
    check_ranges(scenario, ranges)
    objective = _pick_objective(scenario, objective)
    discount = pick_discount(discount)
    max_risk = real_number("max_risk", max_risk, 0, 1)
    replicates = whole_number("replicates", replicates, 1, _MOST_REPLICATES)
    seed = pick_seed(seed)

    trials = PolicyTrials(scenario, engine, objective, discount, threads)
    result = _find_optimum(trials, ranges, max_risk, replicates, seed)
    deliver(result, out, plot)
    return result


def _pick_objective(scenario: ValidatedScenario, objective: str) -> str:
    family = scenario.families.named("outcomes", str(objective).partition("[")[0])
    if family:
        first = next(iter(scenario.families.members(family)))
        raise InputError(
            f"objective: {family.key} is a family; give a member, such as {first}, or an outcome that sums it"
        )
    return one_of("objective", objective, [*BUILT_IN_OBJECTIVES, *scenario.spec.outcomes])


def _find_optimum(trials: PolicyTrials, ranges: Ranges, max_risk: float, replicates: int, seed: int) -> Optimum:
    """Search, choose and measure. Each stage has its own seed, so that luck in one does not carry over."""
    search_seed, choice_seed, report_seed = np.random.SeedSequence(seed).generate_state(3).tolist()
    paths = list(ranges)
    is_sampled = trials.engine == "fast" and is_random(trials.scenario, paths)
    search_replicates = replicates if is_sampled else 1
    final_replicates = _RECHECK * replicates if is_sampled else 1

    # 1. Search the ranges.
    evolution = DifferentialEvolution(trials, ranges, max_risk, search_replicates, search_seed)
    tried = evolution.search()
    if tried["objective"].isna().all():
        problem = "runs diverged"
        if trials.is_outcome and not tried["diverged"].all():
            problem = f"outcomes.{trials.objective} was empty or infinite, or runs diverged,"
        raise InputError(f"vary {', '.join(paths)}: {problem} at every point tried; see why with run")

    # 2. Choose among the best points.
    finalists = pick_finalists(tried, max_risk)
    rechecked = trials.run(finalists[paths], final_replicates, choice_seed)
    winner = pick_winner(rechecked, max_risk, final_replicates)

    # 3. Measure the choice, and see what it leads to.
    measured = trials.run(winner[paths], final_replicates, report_seed)
    table = measured.drop(columns=GUIDING_COLUMNS)
    table = table.assign(feasible=measured["risk"] <= max_risk).reset_index(drop=True)
    best = trials.scenario.changed(table[paths].to_dict("records")[0])
    aftermath = AdviceEffects(trials, best, final_replicates, report_seed)

    report = SearchReport(
        trials=trials,
        axes=evolution.axes,
        max_risk=max_risk,
        best=best,
        is_sampled=is_sampled,
        search_replicates=search_replicates,
        final_replicates=final_replicates,
        always_exhausted=bool((tried["exhausted"] == 1.0).all()),
        diverged_points=int((tried["diverged"] > 0).sum()),
        empty_runs=int(measured["empty"].iloc[0]),
        depleted=aftermath.depleted,
        aftermath=aftermath.notes(),
    )
    return Optimum(table, tried.drop(columns=GUIDING_COLUMNS), report, seed)
