"""Redraw the papers' figures, and write docs/gallery.md."""

import re

from analysis.papers import (
    estimates,
    families,
    fleets,
    formulas,
    harvest,
    protected_area,
    reserves,
    sanctions,
    variables,
)
from analysis.pictures import DOCS, save

INTRODUCTION = """# The papers, redrawn

`make figures` writes this page and its pictures from the scripts in `analysis/papers`, which use only the shipped
scenarios and the public functions. [Misprints](misprints.md) explains where a paper and this package differ.
"""


def picture_name(paper, plate):
    module = paper.__name__.rpartition(".")[2]
    words = f"{module} {plate.name}".lower()
    return re.sub(r"\W+|_", "-", words).replace("--", "-")


def comparison(plate):
    """The lines of a table of the paper's values beside ours."""
    header = f"| | {plate.against} | fishery-abm |\n|---|---|---|"
    rows = [f"| {' | '.join(row)} |" for row in plate.values]
    return [header, *rows, ""]


def section(paper):
    """Draw a paper's pictures, and return its lines of the page."""
    lines = [f"## {paper.__doc__}\n"]
    for plate in paper.plates():
        picture = save(picture_name(paper, plate), plate.figures)
        lines.append(f"### {plate.name}\n\n{plate.caption}\n\n![{plate.name}]({picture})\n")
        if plate.values:
            lines += comparison(plate)
        print(paper.__doc__, plate.name, flush=True)
    return lines


def main():
    lines = [INTRODUCTION]
    for paper in (sanctions, estimates, reserves, protected_area, harvest, formulas, variables, fleets, families):
        lines += section(paper)
    (DOCS / "gallery.md").write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
