"""Timing two pieces of work against one another."""

import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np


@dataclass
class Row:
    work: str
    value: float
    target: float | None
    at_least: bool = True
    detail: str = ""

    def __str__(self):
        if self.target is None:
            return f"| {self.work} | {self.value:.3g} | none | {self.detail} |"
        met = self.value >= self.target if self.at_least else self.value <= self.target
        target = f"{'≥' if self.at_least else '≤'} {self.target:g}"
        return f"| {self.work} | {self.value:.3g}{'' if met else ' (missed)'} | {target} | {self.detail} |"


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(*works, rounds=11):
    """The least time of each, after a first call that compiles. They take turns, to share the machine's moods."""
    for work in works:
        work()
    return np.min([[seconds(work) for work in works] for _ in range(rounds)], axis=0)


def speed(work, ours, theirs, target, size=1.0, rounds=11):
    """How many times as fast `ours` is, when it does `size` times the work of `theirs`."""
    a, b = race(ours, theirs, rounds=rounds)
    return Row(work, size * b / a, target, True, f"{a:.3g} s; {b:.3g} s" + f" for 1/{size:g} of the work" * (size != 1))


def cost(work, ours, theirs, target, rounds=11):
    """How many times as long `ours` takes."""
    a, b = race(ours, theirs, rounds=rounds)
    return Row(work, a / b, target, False, f"{a:.3g} s; {b:.3g} s")


def python(*arguments, **options):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True, **options)


def peak_gigabytes(code):
    """The most memory that a fresh process holds while it runs this code. It needs Linux."""
    report = "print([line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')][0])"
    return int(python("-c", f"import fishery_abm as fa\n{code}\n{report}")().stdout) * 1024 / 1e9
