"""`equilibria`: where the mean field can rest, and whether it returns there after a small disturbance.

An equilibrium is a state x at which nothing changes: f(x) = 0 for a flow ẋ = f(x), and g(x) − x = 0 for a map
x′ = g(x). The user gives no starting guess, so the method is a search.

1. Many equilibria have some variables at zero: a stock is extinct, or nobody plays a strategy. What is absent mostly
   stays so, which makes each choice of absent variables an invariant subspace. All of these are listed. Under
   transitions only a part of one may be invariant, so that is checked at each root.
2. Within each, the variables that are present are positive. So they are taken in logarithms, and the equations are
   that each one's change per head is zero. An equilibrium with more variables at zero is then no solution, and each
   is found in just one subspace. The user's variables may have either sign, so they have coordinates of their own,
   and for them a bound takes the place of zero.
3. Newton's method starts from up to several hundred guesses in each subspace. That is thorough, but no proof.
4. The eigenvalues of the Jacobian at each root give its stability: those within the subspace, and those that say
   whether something absent could invade.
5. Where the Jacobian is singular, the root may be one of a line or surface of equilibria, a continuum. The part of it
   that attracts is then sought.
6. Some orbits are run as a check. The summary says so if one comes to rest at no listed point.

Read the files in this order:

    supports.py    which variables are present in each subspace (1)
    subspaces.py   the coordinates and the equations within one (2)
    variables.py   the coordinates of the user's variables (2)
    guesses.py     where Newton's method starts (3)
    newton.py      Newton's method (3)
    false_roots.py the roots that are no equilibria (3)
    spectrum.py    what a set of eigenvalues says (4)
    stability.py   how they are worked out, at empty stocks and at kinks too (4)
    unplayed.py    the slopes at a strategy that nobody plays, and the shares that are held at zero (4)
    search.py      from the roots in all subspaces to a list of distinct equilibria (3 to 5)
    continuum.py   the part of a continuum that attracts (5)
    resting.py     the check by orbits (6)
    kinks.py       the equilibria that have no eigenvalues, and their stability by orbits (4)
    accumulation.py  the variables that never let the whole system rest
    census.py      all these steps in turn
    command.py     the table, the summary, and the function that users call

Throughout, a `state` has all the rows of the `StateSpace`, and `states` are [row, point]. `numbers` holds the values
of any paths that vary, as one does under `branches`. Thresholds are relative to a variable's scale or to a typical
rate of change, so that the units change no verdict.

For stability and its loss, see Kuznetsov (2004), Elements of Applied Bifurcation Theory. For equilibria on the
boundary and their invasion, see Hofbauer and Sigmund (1998), Evolutionary Games and Population Dynamics.
"""
