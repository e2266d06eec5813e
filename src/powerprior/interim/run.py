"""The analysis of a study, with the predictive chance of success at an interim look."""

from typing import Any

from powerprior.analysis.record import Record
from powerprior.analysis.run import run_study
from powerprior.interim.predictor import predictor
from powerprior.study.file import Study


def analyse_study(study: Study, **options: Any) -> Record:
    """Analyse any study. The options are those of `run_study`."""
    return run_study(study, predictor, **options)
