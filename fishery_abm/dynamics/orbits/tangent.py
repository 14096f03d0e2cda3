"""Carrying tangent vectors along orbits, in compiled code, for Lyapunov exponents.

The method is that of Benettin, Galgani, Giorgilli and Strelcyn (1980). At each step t a set of orthonormal vectors Q is
multiplied by the step's Jacobian J, and made orthonormal again by Gram–Schmidt. The k-th exponent is the mean logarithm
of how far the k-th vector was stretched, at right angles to those before it:

    Jₜ Qₜ = Qₜ₊₁ Rₜ,    λₖ = Σₜ ln Rₜ[k, k] / (the time covered)

The Jacobian comes from forward differences. Each orbit runs beside one copy for each free variable, nudged in that
variable alone. So a step is `nudge`, the model's own step, `multiply` and `orthonormalise`.

Arrays of states are [row, copy, lane], and copy 0 is the orbit. The innermost loops run over the lanes with no branch,
so that they vectorise.
"""

import math
from typing import NamedTuple

from fishery_abm.datatypes import Array, Floats
from fishery_abm.jit.marks import equation, inlined, routine
from fishery_abm.numerics import elementary

_NUDGE_FLOOR = 1e-3  # of its unit, added to a variable's size for its nudge, so that one at zero is nudged too
_LEAST_DIVISOR = 1e-300  # stands in for a divisor of zero
_STEPS_PER_LOG = 8  # whose stretches are multiplied together before one logarithm is taken
_LEAST_STRETCH = 1e-30  # so many of these can be multiplied without underflow
_WIPED_OUT = 1e-300  # a vector shorter than this has no direction left

# The columns of `Nudges.targets`. A nudge acts on a single row, or on the shares of one group and kind of fisher.
MEMBERS = 0  # how many rows it acts on
PLACE = 1  # which of the nudges to those rows this is. A group of m shares has m − 1
FIRST = 2  # from this column on come the rows themselves, counted among the moving rows

# The entries of `TangentFrame.clock`.
COUNTED_STEPS = 0  # negative during the transient, whose stretches do not count
HANN_WINDOW = 1  # the steps over which the average is tapered, or 0 for a plain average


class Nudges(NamedTuple):
    """How the copies of each orbit are displaced from it. Nudge k is made in copy k + 1."""

    moving: Array  # the rows of the state that are variables
    reach: Floats  # [row]: 1, or 0 for a switch, whose copy stays with the orbit
    targets: Array  # [nudge, column], with the columns above
    unit: Floats  # [row, lane]: the row's scale, or for a share the number of fishers of its group and kind
    per_unit: Floats  # the reciprocal of that
    low: Floats  # [row, lane]: the edges of the state space
    high: Floats
    weight: Floats  # [nudge, member, lane]: how much of the nudge a vector holds, per unit of its entry in that member
    relative_size: Floats  # one number: the size of a nudge, as a part of its variable
    within_subspace: int  # if set, a variable exactly on an edge gets no weight, so that the vectors leave it there


class ShareScratch(NamedTuple):
    """Working rows, [lane], for nudging the shares of one group and kind of fisher. Those are held as counts."""

    largest_count: Floats
    largest_member: Floats  # which of the group has that count
    added: Floats  # to the count that is nudged
    shrinkage: Floats  # of all the counts, which restores their sum
    nudged_weight: Floats  # for the member that is nudged
    largest_weight: Floats  # for the largest member


class TangentFrame(NamedTuple):
    """The tangent vectors of each orbit, in the rows' units, and how far they have been stretched."""

    vectors: Floats  # [vector, moving row, lane]: Q
    image: Floats  # the same shape: JQ
    initial: Floats  # [vector, moving row]: the first Q of every lane
    stretch: Floats  # [vector, lane]: the product of the latest stretches, whose logarithm is yet to be taken
    log_stretch: Floats  # [vector, lane]: the sum of the logarithms of all before them
    clock: Array  # with the entries above


@routine
def nudge(state: Floats, status: Floats, nudges: Nudges, scratch: ShareScratch) -> None:
    """Before a step, put each copy beside its orbit, and work out the weights. `status` is [copy, lane].

    A nudge is upwards, unless twice as much would pass the variable's upper bound.
    """
    rows, _, lanes = state.shape
    unit = nudges.unit
    per_unit = nudges.per_unit
    low = nudges.low
    high = nudges.high
    weight = nudges.weight
    within_subspace = nudges.within_subspace
    relative_size = nudges.relative_size[0]

    for index in range(len(nudges.targets)):
        copy = index + 1
        for row in range(rows):
            for lane in range(lanes):
                state[row, copy, lane] = state[row, 0, lane]
        for lane in range(lanes):
            status[copy, lane] = status[0, lane]

        target = nudges.targets[index]
        if target[MEMBERS] > 1:
            _nudge_share(state, index, nudges, scratch)
            continue

        nudged_row = nudges.moving[target[FIRST]]
        reach = nudges.reach[nudged_row]
        for lane in range(lanes):
            value = state[nudged_row, 0, lane]
            upwards = relative_size * (abs(value) * per_unit[nudged_row, lane] + _NUDGE_FLOOR)
            has_room = value + 2.0 * upwards * unit[nudged_row, lane] <= high[nudged_row, lane]
            step = upwards if has_room else -upwards
            state[nudged_row, copy, lane] = value + reach * step * unit[nudged_row, lane]
            on_edge = (value == low[nudged_row, lane]) | (value == high[nudged_row, lane])
            included = 0.0 if within_subspace and on_edge else 1.0
            weight[index, 0, lane] = included / step


@inlined
def _nudge_share(state: Floats, index: int, nudges: Nudges, scratch: ShareScratch) -> None:
    """Make nudge `index`, in which one share grows and then all of its group shrink to keep their sum.

    The largest share needs no nudge, since the others imply it. So in each lane the nudge goes to the member at its
    place if that comes before the largest, and otherwise to the next. Lanes differ in this, so truth values are used
    as factors of 0 and 1, and the loops keep free of branches.

    Where there are shares to nudge, every row up to them is moving, so a group's rows are rows of the state.
    """
    target = nudges.targets[index]
    first = target[FIRST]
    place = target[PLACE]
    unit = nudges.unit[first]
    per_unit = nudges.per_unit[first]
    relative_size = nudges.relative_size[0]
    within_subspace = nudges.within_subspace
    largest_count, largest_member, added, shrinkage, nudged_weight, largest_weight = scratch
    lanes = len(unit)

    # Find the largest member. The group's later nudges find it still in the scratch rows.
    if place == 0:
        for member in range(target[MEMBERS]):
            counts = state[target[FIRST + member], 0]
            for lane in range(lanes):
                count = counts[lane]
                best_count = largest_count[lane] if member else -1.0
                best_member = largest_member[lane] * (member > 0)
                largest_count[lane] = max(best_count, count)
                largest_member[lane] = max(best_member, member * (count > best_count))

    # Size the nudge.
    counts_at_place = state[target[FIRST + place], 0]
    counts_after_place = state[target[FIRST + place + 1], 0]
    for lane in range(lanes):
        at_place = counts_at_place[lane]
        after_place = counts_after_place[lane]
        value = at_place if place < largest_member[lane] else after_place
        step = relative_size * (value * per_unit[lane] + _NUDGE_FLOOR)
        added[lane] = step * unit[lane]
        shrinkage[lane] = 1.0 / (1.0 + step)
        included = 0.0 if within_subspace and value == 0.0 else 1.0
        nudged_weight[lane] = included / step
        largest_weight[lane] = -nudged_weight[lane] * value / max(largest_count[lane], _LEAST_DIVISOR)

    # Make it.
    for member in range(target[MEMBERS]):
        row = target[FIRST + member]
        counts = state[row, 0]
        nudged_counts = state[row, index + 1]
        weights = nudges.weight[index, member]
        for lane in range(lanes):
            nudged_member = place if place < largest_member[lane] else place + 1.0
            is_nudged = 1.0 if member == nudged_member else 0.0
            nudged_counts[lane] = (counts[lane] + is_nudged * added[lane]) * shrinkage[lane]
            is_largest = member == largest_member[lane]
            weights[lane] = is_nudged * nudged_weight[lane] + is_largest * largest_weight[lane]


@inlined
def _accumulate(total: Floats, first: Floats, second: Floats, earlier_terms: int) -> None:
    """Add a product of two rows to a sum. The first term overwrites the sum, which therefore needs no clearing."""
    if earlier_terms:
        for lane in range(len(total)):
            total[lane] += first[lane] * second[lane]
    else:
        for lane in range(len(total)):
            total[lane] = first[lane] * second[lane]


@routine
def multiply(state: Floats, nudges: Nudges, vectors: Floats, image: Floats, amount: Floats) -> None:
    """After a step, fill `image` with the Jacobian times `vectors`. The copies are used up, and `amount` is scratch.

    A vector is a sum of some amount of each nudge. Its image is the same sum of the differences that the nudges made.
    """
    moving = nudges.moving
    targets = nudges.targets
    weight = nudges.weight
    for index in range(len(targets)):
        copy = index + 1
        for row in moving:
            orbit = state[row, 0]
            difference = state[row, copy]
            per_unit = nudges.per_unit[row]
            for lane in range(len(amount)):
                difference[lane] = (difference[lane] - orbit[lane]) * per_unit[lane]

        for vector in range(len(vectors)):
            for member in range(targets[index, MEMBERS]):
                entry = targets[index, FIRST + member]
                _accumulate(amount, vectors[vector, entry], weight[index, member], member)
            for entry in range(len(moving)):
                _accumulate(image[vector, entry], state[moving[entry], copy], amount, index)


@inlined
def _rescale_tiny(image: Floats, lengths: Floats, log_stretch: Floats, weight: float) -> None:
    """Bring each tiny vector of `image` [row, lane] to length 1, and charge its length straight to `log_stretch`.

    A crash to 10⁻⁶⁰ of a stock shrinks a vector as much, and its recovery stretches it back. Both must count.
    """
    for lane in range(len(lengths)):
        if lengths[lane] >= _LEAST_STRETCH:
            continue
        length = 0.0
        for entry in range(len(image)):
            length = math.hypot(length, image[entry, lane])  # its square might underflow
        if length > _WIPED_OUT:
            for entry in range(len(image)):
                image[entry, lane] /= length
            log_stretch[lane] += weight * math.log(length)
            lengths[lane] = 1.0


@routine
def orthonormalise(frame: TangentFrame, scratch: Floats) -> None:
    """Replace the vectors by their images, made orthonormal by modified Gram–Schmidt, and add up their stretches.

    A vector that the step wipes out is replaced by its initial one, so that the set stays whole. Any other is left as
    it is: near an edge, an entry of 10⁻¹⁰⁰ matters.

    With a Hann window of N steps, the logarithm at step t has the weight 2·sin²(π(t + ½)/N). That cancels the swings of
    a slow cycle, which would otherwise be charged to the exponents.
    """
    vectors, image, initial, stretch, log_stretch, clock = frame
    count, entries, lanes = vectors.shape
    step = clock[COUNTED_STEPS]
    window = clock[HANN_WINDOW]
    counting = step >= 0
    tapered = window > 1
    weight = 1.0
    if tapered:
        weight = 2.0 * math.sin(math.pi * (step + 0.5) / window) ** 2

    # One scratch row serves for each of these in turn.
    overlaps = lengths = reciprocals = scratch

    for vector in range(count):
        # Take away its part along each earlier vector.
        for earlier in range(vector):
            for entry in range(entries):
                _accumulate(overlaps, image[vector, entry], vectors[earlier, entry], entry)
            for entry in range(entries):
                remainder = image[vector, entry]
                direction = vectors[earlier, entry]
                for lane in range(lanes):
                    remainder[lane] -= overlaps[lane] * direction[lane]

        # The length of what is left is its stretch.
        for entry in range(entries):
            remainder = image[vector, entry]
            _accumulate(lengths, remainder, remainder, entry)
        tiny_lanes = 0
        for lane in range(lanes):
            lengths[lane] = math.sqrt(lengths[lane])
            tiny_lanes += lengths[lane] < _LEAST_STRETCH
        if tiny_lanes:
            _rescale_tiny(image[vector], lengths, log_stretch[vector], weight if counting else 0.0)
        for lane in range(lanes):
            length = max(lengths[lane], _LEAST_STRETCH)
            stretch[vector, lane] *= length if counting else 1.0
            reciprocals[lane] = 1.0 / length

        # Bring it back to length 1.
        for entry in range(entries):
            remainder = image[vector, entry]
            direction = vectors[vector, entry]
            replacement = initial[vector, entry]
            for lane in range(lanes):
                scaled = remainder[lane] * reciprocals[lane]
                survives = reciprocals[lane] * _LEAST_STRETCH < 0.5
                direction[lane] = scaled if survives else replacement

        if tapered or step % _STEPS_PER_LOG == 0:
            for lane in range(lanes):
                log_stretch[vector, lane] += weight * elementary.log(stretch[vector, lane])
                stretch[vector, lane] = 1.0

    clock[COUNTED_STEPS] += 1


@equation
def exponent(log_stretch: float, stretch: float, duration: float) -> float:
    """A vector's whole stretch so far, as a logarithm, over the time for which stretches count."""
    return (log_stretch + math.log(stretch)) / duration
