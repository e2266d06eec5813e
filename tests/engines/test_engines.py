import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import stanli
from scipy import signal

from powerprior import PowerPriorError
from powerprior.engines.base import Draws, build_once
from powerprior.engines.chains import check_chains, mean_error, split_r_hat
from powerprior.engines.choice import has_cmdstan, open_engine
from powerprior.engines.cmdstan import installation
from powerprior.engines.density import Density
from powerprior.engines.embedded import STAN_VERSION, Embedded, bridgestan_model
from powerprior.engines.source import block, density_program


@pytest.fixture
def cmdstan(tmp_path, monkeypatch):
    """What cmdstanpy takes for an installation. tests/conda has the real one."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "stanc").touch()
    (tmp_path / "makefile").write_text("CMDSTAN_VERSION := 2.39.0\n")
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    monkeypatch.setenv("MAKE", "sh")
    return tmp_path


def test_an_unusable_cmdstan_is_passed_over_or_refused(cmdstan):
    assert not has_cmdstan()
    with pytest.raises(PowerPriorError, match="no C\\+\\+ sources"):
        open_engine("cmdstan")


def test_a_study_takes_cmdstan_only_if_it_asks_for_it(cmdstan):
    (cmdstan / "src" / "cmdstan").mkdir(parents=True)
    (cmdstan / "src" / "cmdstan" / "main.cpp").touch()
    assert has_cmdstan() and open_engine("cmdstan").label.startswith("cmdstan (2.39,")
    assert open_engine("auto") == Embedded()


def test_the_recorded_stan_version_is_the_embedded_one():
    (library,) = (Path(stanli.__file__).parent / "_bin").glob("*stanli.*")
    assert f"stanc3 v{STAN_VERSION}.".encode() in library.read_bytes()


def slow_build(cache):
    def build(folder):
        with (cache / "count").open("a") as count:
            count.write("x")
        time.sleep(0.3)
        (folder / "done").touch()

    return (build_once(cache, "key", build) / "done").exists()


def test_concurrent_jobs_build_once(tmp_path):
    with pytest.raises(ZeroDivisionError):
        build_once(tmp_path, "key", lambda folder: 1 / 0)
    with ProcessPoolExecutor(4) as pool:
        assert all(pool.map(slow_build, [tmp_path] * 4))
    assert (tmp_path / "count").read_text() == "x"


def stan_summary(chains):
    names = [f"column{index}" for index in range(chains.shape[2])]
    return stanli.Fit(names, chains, np.zeros((*chains.shape[:2], 0)), 0, 0).summary()


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.8])
def test_mcse_against_theory_and_stan(correlation):
    chains = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(4, 5000, 20)), axis=1)
    assert mean_error(chains).mean() == pytest.approx(1 / (1 - correlation) / np.sqrt(20_000), rel=0.05)
    assert mean_error(chains) == pytest.approx(stan_summary(chains).mcse_mean, rel=0.05)


@pytest.mark.parametrize("length", [10, 301, 1000])
def test_r_hat_is_stans(length):
    """Columns that mix, have ties, and differ between chains in location, in scale and over time."""
    chains = np.random.default_rng(length).normal(size=(4, length, 5))
    chains[:, :, 1] = chains[:, :, 1].round(1)
    chains[0, :, 2] += 1
    chains[0, :, 3] *= 3
    chains[:, :, 4] += np.linspace(0, 2, length)
    assert split_r_hat(chains) == pytest.approx(stan_summary(chains).r_hat, rel=1e-6)
    assert np.isnan(split_r_hat(np.ones((4, length, 1))))


def test_densities_of_many_points_are_bridgestans(monkeypatch):
    program = """
        parameters { simplex[3] p; real x; }
        transformed parameters { real<lower=0> y = x + 1; }
        model { target += dirichlet_lpdf(p | [2, 3, 4]') + normal_lpdf(x | 0, 1); }
        generated quantities { real twice = 2 * y; }
    """
    monkeypatch.setattr("powerprior.engines.density._HELD", 50)
    density, model = Density(program, {}), bridgestan_model(program, {})
    points = np.random.default_rng(0).normal(size=(3, 60)).T
    kept = points[:, 2] > -1
    found, outputs = density.at(points), density.outputs(points, 1, [5, 0, 1, 2, 3])
    assert 0 < kept.sum() < 60 and np.isneginf(found[~kept]).all() and np.isnan(outputs[~kept]).all()
    assert found[kept].tolist() == [model.log_density(point) for point in points[kept].copy("C")]
    assert outputs[kept, 0] == pytest.approx(2 * (points[kept, 2] + 1))
    draws = Draws(tuple(density.parameters), outputs[None, kept, 1:], 0)
    assert density.unconstrain(draws)[0] == pytest.approx(points[kept])
    draws.values[0, 0, 0] = 2
    with pytest.raises(PowerPriorError, match="declared constraints"):
        density.unconstrain(draws)
    with pytest.raises(ValueError, match="reshape"):
        density.at(points[:, :2])


def test_each_check_can_fail():
    chains = np.random.default_rng(0).normal(size=(4, 1000, 1))
    assert check_chains("", 1, chains, 0).failures == ()
    assert "diverged" in check_chains("", 1, chains, 3).failures[0]
    assert "R-hat" in check_chains("", 1, chains + np.arange(4)[:, None, None], 0).failures[0]
    assert "R-hat" in check_chains("", 1, chains * np.nan, 0).failures[0]


def test_a_cmdstan_upgraded_in_place_has_another_key(tmp_path, monkeypatch):
    monkeypatch.setattr("cmdstanpy.cmdstan_path", lambda: str(tmp_path))
    keys = set()
    for version in ("2.37.0", "2.38.0", "2.38.0"):
        (tmp_path / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n")
        keys.add(installation())
    assert len(keys) == 2


def test_blocks_are_found_past_comments_and_strings():
    program = """// data { real fake; }
        data { int N; /* } */ }  transformed /* odd */ data { print("} // {"); real z = 1; }
        transformed parameters { real log_lik = 0; } generated quantities { if (1) { real y = 2; } }"""
    assert block(program, "data").split() == ["int", "N;"]
    assert "real z = 1;" in block(program, "transformed data") and block(program, "model") == ""
    assert density_program(program).rstrip().endswith("real log_lik = 0; }")
