import json
import re
import shutil
import subprocess
import threading
import time

import numpy as np
import pandas as pd
import pytest
from matplotlib import image
from matplotlib.text import Text
from support import EXAMPLES

import powerprior
from powerprior.analysis.files import FIGURES
from powerprior.report import figures, style
from powerprior.report.figures.borrowing import without_steps
from powerprior.report.folder import LOCK, written_whole
from powerprior.report.page import study_report

DRAWN = ("forest", "a0", "sensitivity", "probability", "prior_check", "fit_check")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
# For each picture as the browser has it: its width on the page, and the share of its pixels that are not white.
PROBE = """<script>addEventListener("load", () => {
  const pictures = [...document.images].map(picture => {
    const canvas = new OffscreenCanvas(picture.naturalWidth, picture.naturalHeight).getContext("2d");
    canvas.drawImage(picture, 0, 0);
    const pixels = canvas.getImageData(0, 0, picture.naturalWidth, picture.naturalHeight).data;
    return [picture.width, pixels.filter(value => value < 250).length / pixels.length];
  });
  document.title = JSON.stringify({pictures, overflow: document.body.scrollWidth - innerWidth});
});</script>"""


@pytest.fixture(scope="module")
def vaccine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vaccine")
    analysis = powerprior.analyse(EXAMPLES / "vaccine" / "study.yaml")
    analysis.save(folder)
    return analysis, folder


def test_each_figure_is_a_pdf_and_a_png(vaccine):
    folder = vaccine[1] / "figures"
    assert tuple(figures.MAKERS) == FIGURES
    for name in DRAWN:
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert image.imread(folder / f"{name}.png").std() > 0.05


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_browser_draws_the_figures_on_a_narrow_screen(vaccine, tmp_path):
    page = tmp_path / "alone.html"
    page.write_text((vaccine[1] / "report.html").read_text().replace("</body>", f"{PROBE}</body>"))
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--window-size=500,900"]
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    found = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert len(found["pictures"]) == len(DRAWN) and found["overflow"] <= 0
    assert all(300 < width <= 500 and 0.005 < ink < 0.6 for width, ink in found["pictures"])


def test_the_forest_plot_shows_the_summary_and_the_null(vaccine):
    analysis = vaccine[0]
    lines = [list(line.get_xdata()) for line in analysis.plot().axes[0].lines]
    row = analysis.summary.set_index("parameter").loc["difference"]
    assert lines[:2] == [[row["lower"], row["upper"]], [row["median"]]] and [0, 0] in lines and [-0.03, -0.03] in lines
    assert analysis.plot("a0")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(powerprior.InputError, match=r"no figure 'survival'. It has forest, a0"):
        analysis.plot("survival")


@pytest.mark.filterwarnings("error:Glyph")
def test_letters_that_no_font_has_become_a_mark_with_a_key(tmp_path):
    unassigned = "\U000e0200\U000e0201"
    with style.styled():
        figure, _ = style.panel(style.literal(f"Ελλάδα Москва {unassigned} $x_1$"))
        shown = style.export(figure, tmp_path, "letters", "A caption.")
        style.export(style.panel(style.literal("東京 서울 القاهرة दिल्ली"))[0], tmp_path, "more", "")
    assert r"Ελλάδα Москва <1> \$x_1\$" in [text.get_text() for text in figure.findobj(Text)]
    assert shown.caption.endswith(f"<1> is {unassigned}.")


def test_a_histogram_of_a0_is_drawn_smooth():
    at = np.linspace(0, 1, 401)
    steps = (np.minimum(at // 0.0625, 15) + 0.5) / 8
    assert np.abs(without_steps(at, steps)[1] - 2 * at).max() < 0.01
    assert np.array_equal(without_steps(at, at**2)[1], at**2)


def test_many_sets_give_a_short_report():
    history = [{"events": 10 + k % 17, "trials": 90 + k} for k in range(200)]
    current = {"events": 9, "trials": 80}
    analysis = powerprior.analyse(model="bernoulli", current=current, historical=history, shared_a0=True)
    page = study_report(analysis._record, {})
    assert len(analysis.by_arm) == 201 and page.count("<tr>") < 25 and str(analysis).count("\n") < 40
    assert f"<td>200 historical sets</td><td>{sum(each['trials'] for each in history):,}</td>" in page


def test_many_coefficients_give_a_short_report_that_leads_with_the_treatment():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(400, 61)), columns=["y", *(f"x{k}" for k in range(60))])
    data["TRT"] = rng.integers(2, size=400)
    analysis = powerprior.analyse(model="linear", formula="y ~ .", current=data[:200], historical=data[200:], a0=0.5)
    assert len(analysis.effects) == 61 and str(analysis).startswith("Mean difference for TRT (1 against 0)")
    assert "first 40 of 61 rows" in study_report(analysis._record, {}) and analysis.plot().get_figheight() < 5


def test_two_runs_into_one_folder_take_turns(tmp_path):
    def run(name):
        with written_whole(tmp_path, owned=["only_*"]) as staged:
            for file in ("first", f"only_{name}", "last"):
                (staged / file).write_text(name)
                time.sleep(0.05)
        finished.append(name)

    finished = []
    threads = [threading.Thread(target=run, args=(name,)) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    left = [path.read_text() for path in tmp_path.iterdir() if path.name != LOCK]
    assert sorted(finished) == ["a", "b"] and left in (["a"] * 3, ["b"] * 3)
