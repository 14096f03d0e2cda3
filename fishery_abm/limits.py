"""The largest input that is accepted. Anything past these is refused before work starts."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from fishery_abm.errors import InputError

# Files that are read.
FILE_BYTES = 32_000_000
ROWS = 5_000_000  # of a table
COLUMNS = 16_384
CELLS = 20_000_000  # in the columns that are needed
SHEET_CELLS = 400_000  # filled ones, in a sheet of a workbook, which is far slower to read
YEARS = 1_000  # in a table of records

# Scenarios.
PARTS = 2_500  # stocks, markets, strategies, variables, transitions or policies, each
LINKS = 10_000
FORMULA_LENGTH = 10_000  # characters
FORMULA_DEPTH = 100
FORMULA_NAMES = 20_000  # parameters, terms, memories and outcomes together
TERMS_OF_SUMS = 25_000  # in one formula, once its sums over ranges are written out
WRITTEN_OUT = 3_000_000  # characters, in all the formulas that have indices
DELAY = 10_000  # steps
STEPS = 10**9
NETWORK_EDGES = 10**7

# Fleets, by how they are held.
FLEET = 10**9  # as counts of fishers who are alike
FLEET_AS_ARRAYS = 10**7  # one by one, in the fast engine
PERSONAL_NUMBERS = 4 * 10**7  # fishers who are each worked out alone, times their strategies, memories and draws
FLEET_AS_AGENTS = 10**6  # in the Mesa model
JUMPING_AGENTS = 200  # who switch at any moment and are each unlike the rest; more are slow, and not refused
JUMPING_NEIGHBOURS = 3_000  # likewise in the fast engine, under transitions that read a network
PAIRED_COST_FACTORS = 2_000  # the mean field of a pairwise rule costs their square
PAIRED_STRATEGIES = 250  # and the square of these

# The dashboard.
FLEET_ON_PAGE = 5_000
STEPS_ON_PAGE = 100_000

# Studies.
TABLE_CELLS = 250_000_000  # in a result that is held in memory
AXIS_VALUES = 10**7  # of one varied path
RUNS = 10**11
VARIANTS = 10_000  # distinct combinations of varied words, lists and whole numbers
VARIABLES = 128  # free ones, in an analysis that takes Jacobians
VANISHING = 12  # stocks, strategies and plans, in a search for equilibria, which visits every subset

# `fate`.
CHAIN_ENTRIES = 50_000_000  # numbers that its Markov chain holds for one grid
ENSEMBLE_BYTES = 200_000_000  # that one ensemble of its particles holds
LEAST_CHANCE = 1e-300  # that its Markov chain keeps; a smaller one is dropped
LEAST_ERROR = 1e-4  # that it aims at

# The machine.
THREADS = 1_024
MEMORY_SHARE = 0.75  # of this process's memory, for fleets; the rest is for Python, its libraries and the tables


def most_members(section: str) -> int:
    """How many tables a section of a scenario may have, once its families are written out."""
    return {"links": LINKS, "memory": FORMULA_NAMES}.get(section, PARTS)


class FleetTooLarge(InputError):
    """A fleet needs too much memory. Whoever knows the scenario's file puts its name in front of the message."""


def fleet_too_large() -> FleetTooLarge:
    """The error to raise for a fleet that would pass `memory_for_fleets`."""
    gigabytes = memory_for_fleets() / 1e9
    return FleetTooLarge(
        f"fleet.size: this fleet needs more memory than the limit of {gigabytes:.1f} GB, which "
        "is three quarters of what this process may use; use fewer fishers, strategies, memories or cost factors"
    )


def check_table(rows: int, columns: int, advice: str) -> None:
    """Refuse a result that would be too large to hold. `advice` tells the user how to make it smaller."""
    if rows * columns > TABLE_CELLS:
        raise InputError(
            f"the result would have {rows:,} rows of {columns} columns, past the limit of {TABLE_CELLS:,} cells; "
            f"{advice}"
        )


@cache
def memory_for_fleets() -> float:
    """The bytes that fleets may take: a share of the least of the machine's memory, `ulimit` and a container's cap.

    Windows gives no bound here, but it refuses an array at once if the memory for it is lacking.
    """
    if os.name != "posix":
        return math.inf
    import resource

    bounds = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        soft_limit, _ = resource.getrlimit(kind)
        bounds.append(soft_limit)
    bounds += control_group_memory(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return MEMORY_SHARE * min(bound for bound in bounds if bound > 0)  # a limit of −1 means none


def control_group_memory(membership: Path, root: Path) -> list[int]:
    """The caps of a container or a cluster's job, in bytes, which Linux keeps in its control groups.

    The file `membership` names this process's groups, and their folders lie under `root`. The cap of any group above
    one of those binds too.
    """
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return []

    caps = []
    for line in lines:
        _, controller, name = line.split(":", 2)
        if controller == "":  # version 2 of control groups
            file = "memory.max"
        elif controller == "memory":  # version 1
            file = "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                text = (root / controller / folder / file).read_text()
                caps.append(int(text))
    return caps
