"""Putting figures side by side, in the manual's folder of pictures."""

import io
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1] / "docs"


def save(name, figures, across=2, dpi=90):
    """With a small palette, since these files are kept under version control."""
    panels = []
    for figure in figures:
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=dpi)
        panels.append(Image.open(buffer).convert("RGB"))
    width, height = (max(sizes) for sizes in zip(*(panel.size for panel in panels), strict=True))
    sheet = Image.new("RGB", (width * min(across, len(panels)), height * -(-len(panels) // across)), "white")
    for index, panel in enumerate(panels):
        sheet.paste(panel, (index % across * width, index // across * height))
    sheet.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        DOCS / "pictures" / f"{name}.png", optimize=True
    )
    return f"pictures/{name}.png"
