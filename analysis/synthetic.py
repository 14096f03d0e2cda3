"""Write the synthetic series of catches that ships with the package."""

from pathlib import Path

import numpy as np

RATE, CAPACITY, CATCHABILITY, SIGMA = 0.4, 5000.0, 0.002, 0.08


def main():
    rng, stock = np.random.default_rng(1), CAPACITY
    lines = [
        "# SYNTHETIC: made by analysis/synthetic.py, and the record of no real fishery.",
        f"# True values: rate {RATE} capacity {CAPACITY:g} catchability {CATCHABILITY} sigma {SIGMA}",
        "year,catch,index",
    ]
    # A boom, a recovery and a second boom: the contrast that tells the rate from the capacity.
    for year, part in enumerate(
        np.interp(range(35), [0, 10, 14, 17, 25, 34], [0.02, 0.36, 0.36, 0.08, 0.08, 0.34]), 1990
    ):
        catch = round(part * stock, 1)
        lines.append(f"{year},{catch},{CATCHABILITY * stock * np.exp(SIGMA * rng.normal()):.2f}")
        stock += RATE * stock * (1 - stock / CAPACITY) - catch
    (Path(__file__).parents[1] / "scenarios" / "synthetic.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
