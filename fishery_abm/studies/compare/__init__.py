"""`compare`: how far finite fleets lie from the mean field.

`measure` runs one size of fleet and finds its gap, and `prediction` finds it with no simulation, unless `reach` shows
that a draw meets a jump. `verdict` says whether the mean field holds there and why not, and `convergence` finds how
fast the gap closes as fleets grow. `summary` puts it all in words. `usual_sizes` picks the sizes if the user does not.
"""
