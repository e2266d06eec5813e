"""The examples in the public docstrings, run in the order in which they build on one another."""

import doctest
import inspect

import powerprior
from powerprior import Analysis, Design

ANALYSING = (powerprior.analyse, Analysis, Analysis.with_a0, Analysis.plot, Analysis.save, powerprior.load)
DESIGNING = (powerprior.design, Design, Design.save)


def test_the_examples_give_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = [inspect.getdoc(each) for each in (*ANALYSING, *DESIGNING)]
    assert all(">>>" in text for text in texts)
    examples = doctest.DocTestParser().get_doctest("\n\n".join(texts), {}, "powerprior", None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0
    assert all((tmp_path / name).is_file() for name in ("a0.svg", "results/report.html", "protocol/plan.yaml"))


def test_every_parameter_is_described():
    for function in filter(inspect.isfunction, (*ANALYSING, *DESIGNING)):
        described = {name for line in inspect.getdoc(function).splitlines() for name in line.split(", ")}
        assert set(inspect.signature(function).parameters) - {"self"} <= described
