"""Baseline: the two-species scenario as a hand-written loop over scipy's solve_ivp."""

import numpy as np
from scipy.integrate import solve_ivp


def rates(_, y, n1, n2):
    """Both stocks, and one fisher's profit on each."""
    x1, x2 = y[0], y[1]
    c1, c2 = x1 / (0.01 * x1 + 20), x2 / (0.012 * x2 + 30)
    a, b, c, d = 1 + 0.01 * n1 * c1, 0.005 * n2 * c2, 0.006 * n1 * c1, 1 + 0.012 * n2 * c2
    p1, p2 = (d - 1.2 * b) / (a * d - b * c), (1.2 * a - c) / (a * d - b * c)
    h1, h2 = p1 * c1, p2 * c2
    growth = 0.8 * x1 * (1 - x1 / 100) - n1 * h1, 0.6 * x2 * (1 - x2 / 80) - n2 * h2
    return *growth, p1 * h1 - 10 * h1 * h1 / x1, p2 * h2 - 15 * h2 * h2 / x2


def two_species(starts, periods=40):
    """The last clam stock, from each starting one."""
    ends = []
    for start in starts:
        stocks, share = [start, 60.0], 0.9
        for _ in range(periods):
            y = solve_ivp(rates, (0, 3), [*stocks, 0, 0], args=(20 * share, 20 * (1 - share)), rtol=1e-8, atol=1e-10).y
            stocks, share = y[:2, -1], share * y[2, -1] / (share * y[2, -1] + (1 - share) * y[3, -1])
        ends.append(stocks[0])
    return np.array(ends)
