"""The settings of a command's own process."""

import sys

from powerprior.base.startup import import_on_use


def test_a_deferred_module_is_imported_when_it_is_used(tmp_path, monkeypatch):
    (tmp_path / "parcel").mkdir()
    (tmp_path / "parcel" / "__init__.py").touch()
    (tmp_path / "parcel" / "heavy.py").write_text("ANSWER = 42\n")
    monkeypatch.syspath_prepend(tmp_path)

    import_on_use("parcel.heavy")
    from parcel import heavy

    assert "parcel.heavy" not in sys.modules
    assert heavy.ANSWER == 42
    assert sys.modules["parcel"].heavy is sys.modules["parcel.heavy"]

    import_on_use("parcel.heavy")
    assert sys.modules["parcel"].heavy is sys.modules["parcel.heavy"]
