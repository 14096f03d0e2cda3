"""Where the mean field's orbits go. The commands are `basins`, `bifurcation` and `lyapunov`.

Beneath them, from the bottom up:

- `jobs` runs many orbits at once, with the tangent vectors of `tangent` and `kinks` if exponents are wanted.
- `ensemble` holds orbits that can be run further, and `resting_on_kinks` measures those that rest where slopes jump.
- `trajectories` measures a stretch of each orbit, and `cycles` and `regimes` test it for a cycle, a curve or chaos.
- `diagnosis` records what such a stretch shows, and `limit_sets` tries longer ones until a test is passed.
- `isolation` checks that a point which seems to attract is not one of a line of equilibria.
- `resting` takes a closer look at two sorts of point that those tests mistake: one on a kink, and a centre.
- `labels` and `attractors` sort many orbits by the attractor that they reach, and `spectra` measures their exponents.
- `recurrence` finds points and short cycles with no tangent vectors, for a system that is too large for those.
- `edges` says where each variable's range ends, and `scales` how large a share is within its group.
- `series` says what becomes of a series in the long run, and `cell_starts` how the cells of `basins` share out a group.
- `rounding` notices when an orbit is shaped by floating-point arithmetic, and not by the model.
"""
