"""A digest of the code behind a stage, so that a change reruns what depends on it and nothing else."""

import ast
import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def fingerprint(*entries: Path | str) -> str:
    """Return a digest of these scripts or modules, and of all ours that they import. `#` comments do not count."""
    pending = [entry if isinstance(entry, Path) else _file(entry) for entry in entries]
    seen: dict[Path, str] = {}
    while pending:
        if (path := pending.pop()) and path not in seen:
            seen[path], imported = _parse(path)
            pending.extend(imported)
    return hashlib.sha256("".join(sorted(seen.values())).encode()).hexdigest()[:16]


def _file(module: str) -> Path | None:
    """Return the file of one of our modules, or None. The package's own __init__ only points to others, and gets
    None.
    """
    top, *parts = module.split(".")
    if top != _PACKAGE.name or not parts:
        return None
    base = _PACKAGE.joinpath(*parts)
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


@functools.cache
def _parse(path: Path) -> tuple[str, list[Path | None]]:
    tree = ast.parse(path.read_bytes())
    code = hashlib.sha256(ast.dump(tree).encode()).hexdigest()
    return code, [_file(module) for module in _imports(tree)]


def _imports(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (node.module or "", *(f"{node.module}.{alias.name}" for alias in node.names))
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child)
