"""Value labels decide what an event is, or the file is refused with the labels quoted."""

from dataclasses import replace

import pandas as pd
import pyreadstat
import pytest

from powerprior.data.encoding.encode import encode
from powerprior.data.readers.by_format import from_frame, read_table
from powerprior.data.tables.renaming import rename_levels
from powerprior.errors import InputError

FORMULAS = {"survival": "Surv(t, {}) ~ 1", "binary": "{} ~ 1", "count": "{} ~ offset(log(t))"}


def table(labels, name="status", codes=None, source="a.sav"):
    codes = list(labels) if codes is None else codes
    frame = pd.DataFrame({"t": range(1, len(codes) + 1), name: codes})
    return replace(from_frame(frame, source), format="typed", labels={name: labels})


def events(data):
    return data.events.tolist()


def read(kind, current, earlier=(), name="status"):
    return encode(FORMULAS[kind].format(name), current, list(earlier), response=kind)


@pytest.mark.parametrize(
    ("kind", "name", "labels", "wanted"),
    [
        ("survival", "status", {0: "Event", 1: "Censored"}, [1, 0]),
        ("survival", "status", {0: "Dead", 1: "Alive"}, [1, 0]),
        ("survival", "status", {0: "Alive", 1: "Died of disease"}, [0, 1]),
        ("survival", "status", {1: "1. Dead", 2: "2. Alive"}, [1, 0]),
        ("survival", "status", {1: "Relapsed", 2: "Relapse-free"}, [1, 0]),
        ("survival", "status", {0: "Remission", 1: "Relapse"}, [0, 1]),
        ("survival", "status", {0: "Discharged", 1: "Censored (died)"}, [1, 0]),
        ("survival", "status", {0: "Not censored", 1: "Censored"}, [1, 0]),
        ("survival", "status", {0: "verstorben", 1: "zensiert"}, [1, 0]),
        ("survival", "status", {1: "Dead", 2: "Alive", 3: "Lost to follow-up"}, [1, 0, 0]),
        ("survival", "status", {0: "Censored", 1: "Lost to follow-up"}, None),
        ("survival", "censored", {0: "Event", 1: "Censored"}, [1, 0]),
        ("survival", "censored", {0: "No", 1: "Yes"}, None),
        ("survival", "alive", {1: "Yes", 2: "No"}, None),
        ("survival", "status", {0: "Dead", 1: "Discharged"}, None),
        ("survival", "status", {1: "A", 2: "B"}, None),
        ("survival", "status", {0: "Censored", 1: "Relapse", 2: "Death"}, None),
        ("survival", "status", {1: "Yes", 2: "No", 9: "Not known"}, None),
        ("binary", "y", {1: "Yes", 2: "No"}, [1, 0]),
        ("binary", "y", {0: "Ja", 1: "Nein"}, [1, 0]),
        ("binary", "y", {1: "Responder", 2: "Non-responder"}, [1, 0]),
        ("binary", "y", {0: "Failure", 1: "Success"}, [0, 1]),
        ("binary", "y", {0: "Normal", 1: "Low"}, [0, 1]),
        ("binary", "y", {0: "Alive", 1: "Dead"}, [0, 1]),
        ("binary", "y", {0: "Dead", 1: "Alive"}, None),
        ("binary", "survived", {0: "Dead", 1: "Alive"}, [0, 1]),
        ("binary", "died", {0: "Dead", 1: "Alive"}, [1, 0]),
        ("binary", "success", {1: "Success", 2: "Failure"}, [1, 0]),
        ("binary", "y", {1: "Success", 2: "Failure"}, None),
        ("binary", "y", {0: "No", 1: "Unknown"}, None),
        ("binary", "nonunion", {0: "Union", 1: "Nonunion"}, [0, 1]),
        ("binary", "mrd_negative", {0: "Positive", 1: "Negative"}, [0, 1]),
        ("binary", "response", {0: "Responder", 1: "Non-responder"}, [1, 0]),
        ("binary", "response", {0: "Not evaluable or no response", 1: "CR or PR"}, [0, 1]),
        ("binary", "failure", {0: "Cured", 1: "Not cured"}, None),
        ("binary", "is_not_cured", {0: "Cured", 1: "Not cured"}, None),
        ("binary", "event_free", {0: "Event", 1: "No event"}, None),
        ("binary", "status", {0: "Event", 1: "Censored"}, [1, 0]),
        ("survival", "status", {0: "Remission", 1: "Not in remission"}, None),
        ("survival", "healed", {1: "Healed", 2: "Not healed"}, [1, 0]),
        ("count", "died", {1: "Yes", 2: "No"}, [1, 0]),
        ("count", "falls", {0: "None", 3: "Three or more"}, [0, 3]),
    ],
)
def test_labels_decide_or_are_quoted(kind, name, labels, wanted):
    if wanted is None:
        with pytest.raises(InputError, match=".*".join(f"{code} = '{label}'" for code, label in labels.items())):
            read(kind, table(labels, name), name=name)
    else:
        result = read(kind, table(labels, name), name=name)
        assert (events(result.current), result.findings) == (wanted, ())


@pytest.mark.parametrize(
    ("labels", "codes", "wanted"),
    [
        ({1: "Censored"}, [0, 1], [1, 0]),
        ({1: "Died"}, [0, 1], [0, 1]),
        ({9: "Missing"}, [0, 1], [0, 1]),
        ({1: "Yes", 2: "No", 9: "Unknown"}, [1, 1], [1, 1]),
        ({1: "Yes", 2: "No"}, [2, 2], [0, 0]),
        ({1: "Dead", 2: "Alive"}, ["1", "2"], [1, 0]),
        ({}, ["Censored", "Dead"], [0, 1]),
    ],
)
def test_labels_on_some_codes_or_on_text(labels, codes, wanted):
    assert events(read("survival", table(labels, codes=codes)).current) == wanted


def test_each_file_is_read_by_its_own_labels():
    new = table({1: "Yes", 2: "No"})
    result = read("survival", new, [table({0: "Alive", 1: "Dead"}, source="b"), table({}, codes=[1, 0], source="c")])
    assert (list(map(events, result.sets)), result.findings) == ([[0, 1], [1, 0], [1, 0]], ())
    bare = table({}, codes=[2, 1], source="old.csv")
    with pytest.raises(InputError, match=r"old\.csv: 'status' has no labels, but the same codes as in a\.sav"):
        read("survival", new, [bare])
    said = rename_levels(bare, {"status": {"1": "Yes", "2": "No"}})
    assert events(read("survival", new, [said]).historical[0]) == [0, 1]


def test_an_expression_keeps_the_codes_but_is_doubted():
    labelled = table({0: "Event", 1: "Censored"})
    assert events(read("survival", labelled, name='status == "Event"').current) == [1, 0]
    result = read("survival", labelled, name="status == 1")
    assert events(result.current) == [0, 1] and "whose 'status' is 'Censored' as events" in result.findings[0]
    with pytest.raises(InputError, match="0 = 'Event'"):
        encode("Surv(t + status, status) ~ 1", labelled, [], response="survival")


def test_spss_labels_on_digits_in_a_column_of_text(tmp_path):
    frame = pd.DataFrame({"t": [1.0, 2, 3], "status": ["0", "1", "9"]})
    labels = {"status": {"0": "Event", "1": "Censored"}}
    pyreadstat.write_sav(frame, tmp_path / "a", variable_value_labels=labels, missing_ranges={"status": ["9"]})
    result = encode("Surv(t, status) ~ 1", read_table(tmp_path / "a"), [], response="survival", missing="drop")
    assert events(result.current) == [1, 0]


def test_files_must_count_the_same_outcome():
    new, swapped = table({0: "Failure", 1: "Success"}), table({0: "Success", 1: "Failure"}, source="b")
    with pytest.raises(InputError, match=r"'Success' in a\.sav, but 'Failure' in b"):
        read("binary", new, [swapped])
    assert events(read("binary", new, [swapped], name='I(status == "Success")').historical[0]) == [1, 0]
    assert "the same outcome" in read("binary", new, [table({0: "Alive", 1: "Dead"})]).findings[0]
    as_in_r = read("survival", table({1: "Alive", 2: "Dead"}), [table({}, codes=[2, 1])])
    assert list(map(events, as_in_r.sets)) == [[1, 0], [0, 1]]
