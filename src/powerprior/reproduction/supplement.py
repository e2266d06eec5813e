"""The journal supplement: a PDF of the figures and tables, and one archive with a checksum manifest."""

import hashlib
import textwrap
import zipfile
from pathlib import Path

import pandas as pd
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import imread

from powerprior.base.store import replacing
from powerprior.bundle import ROOT
from powerprior.report.style import literal, styled
from powerprior.reproduction.catalogue import Output
from powerprior.reproduction.plan import FLAT_FILES
from powerprior.reproduction.report import Contents
from powerprior.reproduction.verify import MANIFEST

_ROWS_ON_A_PAGE = 32


def write_pdf(path: Path, contents: Contents) -> None:
    with replacing(path) as scratch, styled(), PdfPages(scratch, metadata={"CreationDate": None}) as pages:
        for output, content in contents:
            if isinstance(content, Path):
                page = _page(output)
                axes = page.add_axes((0.05, 0.05, 0.9, 0.76), anchor="N")
                axes.imshow(imread(content), interpolation="none")
                axes.axis("off")
                pages.savefig(page)
                continue
            for start in range(0, len(content.display), _ROWS_ON_A_PAGE):
                pages.savefig(_table_page(output, content.display.iloc[start : start + _ROWS_ON_A_PAGE]))


def _page(output: Output) -> Figure:
    page = Figure(figsize=(11.69, 8.27))
    page.text(0.05, 0.95, output.title, fontsize=14, fontweight="bold", va="top")
    page.text(0.05, 0.91, literal(textwrap.fill(output.caption, 135)), fontsize=10, va="top")
    return page


def _table_page(output: Output, frame: pd.DataFrame) -> Figure:
    page = _page(output)
    widths = [max(len(str(cell)) for cell in [name, *frame[name]]) + 4 for name in frame.columns]
    unit = min(0.0072, 0.9 / sum(widths))
    for column, name in enumerate(frame.columns):
        left = 0.05 + unit * sum(widths[:column])
        for row, cell in enumerate([name, *frame[name]]):
            page.text(left, 0.8 - 0.023 * row, literal(str(cell)), fontweight="normal" if row else "bold")
    return page


def write_archive(path: Path, files: list[Path]) -> None:
    """Write the archive with its manifest. Each of `files` keeps its own folder's name in it.

    The report and its companions are taken from beside the archive.
    """
    members = {f"{file.parent.name}/{file.name}": file for file in files}
    members |= {name: path.parent / name for name in (*FLAT_FILES, "supplement.pdf")}
    members |= {f"environment/{file.name}": file for file in (ROOT / "envs").iterdir()}
    contents = {name: file.read_bytes() for name, file in sorted(members.items())}
    manifest = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in contents.items())
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in {MANIFEST: manifest.encode(), **contents}.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
