"""The chances of the endings with no sampling, from a Markov chain over a grid of stocks and a count of fishers.

With one stock and two strategies of like fishers, a fleet's whole state is two numbers: the stock, and the *count* of
fishers on the first strategy. Given those, the next stock is certain, and the next count has a known distribution.
Each group has a count of its own, and those are numbered together as one.

**The chain.** The stock is kept on a grid, whose points are its *nodes*, so there are finitely many states. A stock
that falls between two nodes is shared between them. The chances of going from each state to each other make the
*transition matrix* P. The engine itself works them out, so every rule, formula and policy holds.

**The chances.** All the probability starts on one state. The distribution p is carried forward, p′ = pP, once for each
step. What collapses is added up and taken out. What lies at a group's highest or lowest count is fixed.

**The lifetime** is the mean *hitting time* of the endings. It may be 10¹⁵ steps, so it cannot be stepped to. It comes
from elimination, or from bounds that close in on it. Chances are never subtracted from each other on the way, so tiny
ones and long lifetimes keep their relative accuracy.

**The error** comes only from the grid. The number of nodes is doubled until the answers stop changing, and the last
changes are given as the error.

The files, in the order in which to read them:

    requirements.py   which scenarios the chain can take
    counts.py         the groups' counts, as one number
    solver.py         the whole method: finer and finer grids
    forward.py        the distribution carried forward on one grid
    transitions.py    the transition matrix, from the engine's step
    markov.py         the compiled loops that fill it in and multiply by it
    hitting_time.py   the mean number of steps to an ending
    grids.py          where the nodes are put
    refinement.py     the error, from the answers of successive grids
"""
