"""One style for every plot, in Okabe and Ito's colour-blind-safe colours."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Transform, blended_transform_factory

from powerprior.base.store import replacing
from powerprior.report import lettering
from powerprior.report.lettering import literal as literal

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, GREY, BLACK = "#56B4E9", "#CC79A7", "#777777", "#000000"
DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))
A0 = "$a_0$"
FIGURES = "figures"
# A panel is this many inches wide: two fit across a page, and one can still be read on a phone.
WIDTH = 4.4
_PANEL_DPI = 180

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "powerprior",
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), lettering.marking():
        yield


def panels(rows: int, columns: int, width: float = 9.0, height: float = 2.3) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(width, height * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def add_legend(figure: Figure, columns: int = 5) -> Figure:
    """Add a legend below all the panels, with one entry for each label in any of them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns)
    return figure


class Panel(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=120)
        return stream.getvalue()


def panel(
    title: str,
    xlabel: str = "",
    ylabel: str = "",
    *,
    height: float = 2.9,
    left: float = 0.72,
    right: float = 0.2,
    top: float = 0.3,
    bottom: float | None = None,
) -> tuple[Figure, Axes]:
    """Make one plot whose margins are fixed in inches, since a layout engine would draw it twice."""
    figure = Panel(figsize=(WIDTH, height))
    bottom = bottom or (0.48 if xlabel else 0.28)
    axes = figure.add_axes((left / WIDTH, bottom / height, 1 - (left + right) / WIDTH, 1 - (bottom + top) / height))
    figure.text(0.01, 1 - 0.06 / height, title, va="top")
    # With their places given, matplotlib need not measure every tick to place the labels and the title.
    axes.set_title("", y=1)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.xaxis.set_label_coords(0.5, -0.27 / (height - bottom - top))
    axes.yaxis.set_label_coords((0.17 - left) / (WIDTH - left - right), 0.5)
    axes.locator_params(nbins=6, min_n_ticks=3)
    return figure, axes


def beside(axes: Axes) -> Transform:
    """Return coordinates for text in a panel's margins: x is a share of the figure's width, and y is in data units."""
    return blended_transform_factory(axes.figure.transFigure, axes.transData)


class Captioned(NamedTuple):
    figure: Figure
    caption: str


@dataclass(frozen=True)
class ExportedFigure:
    """A figure on a page."""

    name: str
    address: str
    """The picture itself, as a `data:` URL."""
    caption: str


def export(figure: Figure, folder: Path, name: str, caption: str) -> ExportedFigure:
    """Write `figures/NAME.pdf` and `.png` under `folder`. The page shows that PNG, which saves a third drawing."""
    (folder / FIGURES).mkdir(exist_ok=True)
    picture = folder / FIGURES / f"{name}.png"
    figure.savefig(picture, dpi=_PANEL_DPI, pil_kwargs={"compress_level": 3})
    # Letters as outlines: cutting a TrueType font down to size costs eight times as much as the rest of the file.
    with mpl.rc_context({"pdf.fonttype": 3}):
        figure.savefig(picture.with_suffix(".pdf"), metadata={"CreationDate": None})
    if key := lettering.marks_in(figure):
        caption += f" No installed font has some of the letters, so in the figure {', '.join(key)}."
    return ExportedFigure(name, embedded(picture), caption)


def save_figure(figure: Figure, path: str | Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150, metadata={"CreationDate": None} if scratch.suffix == ".pdf" else None)


def embedded(content: Figure | Path) -> str:
    """Return a figure or a PNG file as a `data:` URL."""
    if isinstance(content, Path):
        return "data:image/png;base64," + base64.b64encode(content.read_bytes()).decode()
    stream = io.BytesIO()
    content.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
