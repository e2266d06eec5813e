import copy
import io

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import powerprior
from powerprior import InputError
from powerprior.analysis.saving import save_record
from powerprior.base import store

STORED = ROOT / "tests" / "stored"
FILES = sorted(path.stem for path in STORED.glob("*.npz"))
COUNTS = {"model": "bernoulli", "current": {"events": 20, "trials": 100}, "historical": {"events": 10, "trials": 80}}


def written_tables(name):
    """The tables that the release itself gave for its file."""
    parts = (STORED / f"{name}.txt").read_text().split("## ")[1:]
    return {part.split("\n", 1)[0]: pd.read_csv(io.StringIO(part.split("\n", 1)[1])) for part in parts}


@pytest.mark.parametrize("name", FILES)
def test_a_released_file_opens_with_the_same_tables(name, tmp_path):
    """These files were written by releases, and must never be made again."""
    loaded = powerprior.load(STORED / f"{name}.npz")
    save_record(tmp_path / "analysis.npz", loaded._record)
    for analysis in (loaded, powerprior.load(tmp_path)):
        for table, expected in written_tables(name).items():
            found = getattr(analysis, table)[expected.columns].head(len(expected)).reset_index(drop=True)
            pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("name", FILES)
def test_a_released_file_keeps_its_initial_priors_under_a_new_prior_on_a0(name):
    loaded = powerprior.load(STORED / f"{name}.npz")
    before, count = loaded._record.fixed.fully_pooled, len(loaded._record.problem.names)
    after = loaded.with_a0(1).summary[:count]
    assert after["median"].to_numpy() == pytest.approx(before.values[-count:, 3], abs=0.01 * np.ptp(before.values))


def test_a_released_plan_gives_the_probability_that_its_release_gave():
    current = {"control": {"events": 27, "trials": 250}, "treated": {"events": 70, "trials": 750}}
    found = powerprior.analyse(STORED / "format_1_plan.yaml", current=current)
    assert found.questions.probability[0] == pytest.approx(0.99812788, abs=1e-6)


def test_a_released_file_gives_a_report(tmp_path):
    powerprior.load(STORED / "format_1_pooled.npz").save(tmp_path)
    assert "theta &gt; 0.21" in (tmp_path / "report.html").read_text()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "analysis.npz"
    analysis = powerprior.analyse(method="pooled", tolerance=0.1, questions=["theta < 0.3"], **COUNTS)
    save_record(path, analysis._record)
    return path


def test_damaged_and_newer_files_are_refused(saved, tmp_path):
    content = saved.read_bytes()
    middle = len(content) // 2
    for damaged in (b"", content[:middle], content[:middle] + b"damage" * 50 + content[middle + 300 :]):
        (tmp_path / "analysis.npz").write_bytes(damaged)
        with pytest.raises(InputError, match="is damaged"):
            powerprior.load(tmp_path)
    store.save(tmp_path / "analysis.npz", store.read_tree(saved) | {"format": 3})
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        powerprior.load(tmp_path)


def arrays_in(tree, path=()):
    if isinstance(tree, np.ndarray):
        yield path
    elif isinstance(tree, dict):
        for key, item in tree.items():
            yield from arrays_in(item, (*path, key))
    elif isinstance(tree, list) and tree:
        yield from arrays_in(tree[0], (*path, 0))


@pytest.mark.parametrize("change", [lambda a: a[None], lambda a: np.concatenate([a, a], -1), lambda a: a.astype(str)])
def test_every_array_must_have_its_shape_and_hold_numbers(change, tmp_path):
    tree = store.read_tree(STORED / "format_1_exact.npz")
    fits = store.read_tree(STORED / "format_1_pooled.npz")
    fits["pooled"]["fits"] = [fit for fit in fits["pooled"]["fits"] if fit["posterior"]][:2]
    places = [(tree, path) for path in arrays_in(tree)] + [(fits, p) for p in arrays_in(fits) if p[0] == "pooled"]
    assert len(places) > 25
    for source, (*above, key) in places:
        holder = damaged = copy.deepcopy(source)
        for step in above:
            holder = holder[step]
        holder[key] = change(holder[key])
        store.save(tmp_path / "analysis.npz", damaged)
        with pytest.raises(InputError, match="is damaged"):
            powerprior.load(tmp_path)
            pytest.fail(f"{(*above, key)} passed")
