"""Record the installed code's surface, tables and stores. Run it only with the release 78b50d4 installed.

What is there already is kept. So a second run, under another Mesa, only adds that Mesa's store.
"""

import json
from importlib.metadata import version

import fishery_abm as fa
from tests.released.cases import signatures
from tests.released.second.cases import FATES, FOLDER, SWEEPS, agents_table, fate_tables, fleets, offered, tables


def freeze_surface(file):
    sections = []
    for title, entries in {"signatures": signatures(), "names": offered()}.items():
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        sections.append(f'"{title}": {{\n{lines}\n}}')
    file.write_text("{" + ",\n".join(sections) + "}\n")


def freeze_tables(file, scenario, found):
    lines = {kind: table.to_csv(index=False).splitlines() for kind, table in found.items()}
    file.write_text(json.dumps({"scenario": scenario.to_toml(), "tables": lines}, indent=0) + "\n")


def freeze_half_a_store(folder, options):
    fa.sweep(**options, store=folder)
    parts = sorted(folder.glob("part-*"))
    for file in [*parts[len(parts) // 2 :], folder / ".lock"]:
        file.unlink(missing_ok=True)


def main():
    for name, scenario in fleets().items():
        file = FOLDER / "tables" / f"{name}.json"
        if not file.exists():
            freeze_tables(file, scenario, tables(scenario) | {"agents": agents_table(scenario)})
    for name, options in FATES.items():
        file = FOLDER / "fates" / f"{name}.json"
        if not file.exists():
            freeze_tables(file, fa.load("cooperation"), fate_tables("cooperation", options))
    mesa = ".".join(version("mesa").split(".")[:2])
    for name, options in SWEEPS.items():
        folder = FOLDER / "stores" / (f"{name}-mesa-{mesa}" if name == "subclass" else name)
        if not folder.exists():
            freeze_half_a_store(folder, options)
    if not (FOLDER / "surface.json").exists():
        freeze_surface(FOLDER / "surface.json")


if __name__ == "__main__":
    main()
