"""The binomial draws that are made for all lanes together."""

import numpy as np
import pytest

from fishery_abm.jit.tape import Tape
from fishery_abm.numerics import binomials, draws, small_binomials


def test_they_are_those_of_the_plain_method_and_use_the_same_draws():
    rng = np.random.default_rng(1)
    trials = np.floor(10 ** rng.uniform(-0.5, 9, 20_000))
    chance = np.minimum(rng.uniform(0, 14, len(trials)) / np.maximum(trials, 1), 1)
    chance = np.where(rng.random(len(trials)) < 0.3, 1 - chance, chance)
    chance[:3] = 0, 1e-20, np.nan
    ours, plain = np.zeros((2, len(trials)))
    our_stream, plain_stream = (draws.streams(draws.stream_keys(1), np.arange(len(trials)))[0].copy() for _ in "ab")

    tape = Tape()
    small_binomials.record(tape, ours, trials, chance, our_stream)
    binomials.record(tape, plain, trials, chance, plain_stream, together=False)
    tape()
    assert np.mean(np.minimum(plain, trials - plain)) == pytest.approx(5.5, abs=1)
    assert ours.tolist() == plain.tolist()
    assert our_stream.tolist() == plain_stream.tolist()
