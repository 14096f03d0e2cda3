"""`branches`: equilibria followed through a range of one parameter, and their bifurcations.

As a quota rises, the stock at which a fishery rests slides down. Drawn against the quota, these equilibria form a
curve, called a branch. At some quota the branch turns back, as the stable equilibrium meets the unstable one below it,
and past that quota there is neither. Such a change in the number or the stability of equilibria is a bifurcation.

One could raise the parameter a little at a time and solve for the state, but that fails just where the branch turns
back. Pseudo-arclength continuation (Keller, 1977) treats the parameter as one more unknown, and steps along the curve
itself, whichever way it runs:

1. Start from an equilibrium that the search of `equilibria` has found, at some value of the parameter.
2. Predict the next point, by a short step along the branch's tangent.
3. Correct the prediction, by Newton's method at right angles to the tangent, until it is an equilibrium again.
4. Control the step: take it again, shorter, if the new point may lie on another branch, and lengthen it if all is well.
5. Compare the two points' test functions: how many eigenvalues are unstable, and which way the parameter runs. If
   either has changed, a bifurcation lies between them. Locate it by bisection, and name it by its eigenvalues.
6. Go on from 2 until the branch leaves the range, closes on itself or ends. Then follow it the other way from 1.

The starts come from all over the range, and from beside each point at which another branch may begin.

Read the files in this order:

    points.py        a point of a branch, and how lengths and angles between points are measured
    continuation.py  the loop that follows one branch (2 to 6)
    stepping.py      the predictor, and the control of its step (2 and 4)
    corrector.py     the corrector, and the tangent (3)
    events.py        the test functions, and locating and naming bifurcations (5)
    ends.py          the ways in which a branch ends (6)
    corners.py       joining the parts of a branch that runs into a bound
    kinks.py         the stretches of a branch that lie along a kink
    search.py        finding all the branches in a range (1)
    command.py       the table, the summary, and the function that users call

The notation is the same in all of them. A branch lies in one invariant subspace, in which some variables are zero.
There u stands for the logarithms of the others, and F for their changes per head (equilibria/subspaces.py). p is the
parameter, on a scale that is mostly logarithmic too (axis.py). A position is z = (u, p), a branch is a curve on which
F(z) = 0, and t is its tangent.

An equilibrium is stable if small disturbances die away, which the eigenvalues λ of its Jacobian tell: all must have
Re λ < 0 in a flow (continuous time), or |λ| < 1 in a map (discrete time). That is the *stability boundary*, and an
eigenvalue's `excess` is how far it lies on the unstable side. In a flow, a rate counts as small against the
`typical_rate` at which the system moves.

Sources:
    Keller (1977), Numerical solution of bifurcation and nonlinear eigenvalue problems, in Rabinowitz (editor),
        Applications of Bifurcation Theory.
    Allgower and Georg (1990), Numerical Continuation Methods: An Introduction.
    Kuznetsov (2004), Elements of Applied Bifurcation Theory, third edition. Chapter 10 is the place to begin.
"""
