"""The finite-fleet study of docs/finite-fleets.md, and the picture of docs/time.md."""

import fishery_abm as fa
from analysis.papers import titled
from analysis.pictures import save

SIZES = {"cooperation": [10, 30, 300, 1000], "mpa": [20, 80, 800, 8000], "two-species": [10, 20, 200, 2000]}


def main():
    for name, sizes in SIZES.items():
        for chosen in ([1000, 10_000, 100_000], sizes):
            result = fa.compare(name, chosen, replicates=4000, seed=1)
            print(result, end="\n\n", flush=True)
        save(f"compare-{name}", [result.plot()], dpi=110)

    starts = ["stocks.fish.initial=0.2:3.6:120", "strategies.cooperate.share=0:1:11"]
    risk = fa.basins("cooperation", starts, engine="fast", replicates=1000, seed=1)
    print(risk)
    save("chance-of-collapse", [risk.plot()])

    rules = {"Fishers switch species": "replicator", "The split is fixed": "none"}
    runs = [
        fa.run(titled("two-species", title, {"revision.rule": rule}), engine="mean-field")
        for title, rule in rules.items()
    ]
    save("switching", [run.plot() for run in runs])


if __name__ == "__main__":
    main()
