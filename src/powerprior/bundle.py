"""Where the workflow, the Stan programs and the config lie, in a checkout or in an installed package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_CHECKOUT = _PACKAGE.parents[1]

ROOT = _CHECKOUT if _PACKAGE.parent.name == "src" and (_CHECKOUT / "stan").is_dir() else _PACKAGE / "bundle"
