"""The data of `model: estimate`: an estimate for each study, in the study file or in a table."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from powerprior.data.published.estimates import FIGURES, FORMS, EstimateReader, estimate_set
from powerprior.data.remarks import Remarks, once
from powerprior.data.sets import PLANNED, DataSet, Encoded
from powerprior.errors import InputError
from powerprior.study.design import as_list
from powerprior.study.design_keys import estimate_size
from powerprior.study.entries import Reader, Source
from powerprior.study.file import Study

_OF_PATIENTS = "an estimate has no rows of patients"
_NOT_TAKEN = {
    "formula": _OF_PATIENTS,
    "arms": "each estimate already compares its study's arms",
    "weights": "an estimate's weight is its standard error. To discount a study, use a0",
    "add": "estimates cannot be added up",
    "absent": _OF_PATIENTS,
}
_MOST_FINDINGS = 5


def encode_estimates(study: Study, sources: Sequence[Source]) -> Encoded:
    """Return the sets in the study's order. A planned trial's stand-in has the largest of the planned errors."""
    settings, remarks = study.settings, Remarks()
    for place, keys in [("", settings), *((f"{source.place}: ", source.keys) for source in sources)]:
        for key in (key for key in _NOT_TAKEN if key in keys):
            raise InputError(f"{place}{key}: `model: estimate` does not take this key, since {_NOT_TAKEN[key]}.")
    estimates, reader = EstimateReader(settings.get("scale") == "ratio", remarks), Reader(study, FIGURES)
    sets = []
    for source in sources:
        if "file" in source.keys:
            stated, missing = source.keys.get("columns", {}), settings.get("missing", "error")
            sets += estimates.table(reader.select(source), stated, missing, current=source.is_current)
        elif set(source.keys) in ({"estimate", "se"}, {"estimate", "lower", "upper"}):
            sets.append(estimates.data_set(source.keys, source.place, source.label, source.label))
        else:
            raise InputError(f"{source.place}: give {FORMS}, and nothing else.")
    remarks.findings += list(_repeated(sets))[:_MOST_FINDINGS]
    if not sources[-1].is_current:
        entries = enumerate(as_list(settings["design"]["sizes"]), 1)
        error = max(estimate_size(entry, number, settings).se or 0 for number, entry in entries)
        sets.append(estimate_set(sets[0].y[0], error, PLANNED, "planned trial"))
    return Encoded(("Intercept",), "estimate", sets[-1], tuple(sets[:-1]), once(remarks.findings), once(remarks.notes))


def _repeated(sets: Sequence[DataSet]) -> Iterator[str]:
    for first, second in combinations(sets, 2):
        if (first.y[0], first.standard_error) == (second.y[0], second.standard_error):
            yield (
                f"{first.label} and {second.label} have the same estimate and standard error. If they are one study, "
                "it is counted twice, which overstates the precision."
            )
