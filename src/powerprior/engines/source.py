"""The blocks of a Stan program's text."""

import re
from collections.abc import Collection

_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_COMPOUND = re.compile(r"\s*(\{|(for|while|if|profile)\b)")
_SIZES_AND_BOUNDS = re.compile(r"\[[^\[\]]*\]|<\s*(lower|upper|offset|multiplier)\s*=[^<>]*>")
_ARGUMENTS = re.compile(r"\([^()]*\)|\{[^{}]*\}")
_TYPES = {"array", "int", "real", "vector", "row_vector", "matrix"}


def bare(program: str) -> str:
    """Return the program with its comments and the contents of its strings blanked. Every position stays where it
    was."""

    def blank(found: re.Match[str]) -> str:
        spaces = re.sub(r"[^\n]", " ", found[0])
        return f'"{spaces[2:]}"' if found[0].startswith('"') else spaces

    return _COMMENT_OR_STRING.sub(blank, program)


def _spans(program: str) -> dict[str, slice]:
    """Map each block's name to its span, from just after the block before it to its closing brace."""
    code, spans = bare(program), {}
    depth = start = opened = 0
    for brace in re.finditer(r"[{}]", code):
        if brace[0] == "{" and depth == 0:
            opened = brace.start()
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            spans[" ".join(code[start:opened].split())] = slice(start, brace.end())
            start = brace.end()
    return spans


def block(program: str, name: str) -> str:
    """The code between the braces of a block such as `transformed data`; empty if there is none."""
    span = _spans(program).get(name)
    return bare(program)[span].partition("{")[2][:-1] if span else ""


def density_program(program: str) -> str:
    """Drop the generated quantities, which cost time and can spoil a draw, unless they hold the log-likelihood."""
    span = _spans(program).get("generated quantities")
    if span is None or not re.search(r"\blog_lik\b", block(program, "transformed parameters")):
        return program
    return program[: span.start] + "\n"


def without_generated(program: str, names: Collection[str]) -> str:
    """Blank the statements that make these generated quantities. Every position stays where it was.

    If another output may depend on one of those statements, the program is returned whole."""
    span, code = _spans(program).get("generated quantities"), bare(program)
    if span is None:
        return program
    statements = _statements(code, code.index("{", span.start) + 1, span.stop - 1)
    outputs = {name for each in statements if not _COMPOUND.match(code[each]) for name in _written(code[each])}
    dropped = [each for each in statements if set(names) & set(re.findall(r"\w+", code[each]))]
    if any((_written(code[each]) & outputs).difference(names) for each in dropped):
        return program
    for each in dropped:
        program = program[: each.start] + re.sub(r"[^\n]", " ", program[each]) + program[each.stop :]
    return program


def _statements(code: str, start: int, stop: int) -> list[slice]:
    """The outermost statements between two positions. A loop with its body, or an `if` with its `else`, is one."""
    found, depth = [], 0
    for mark in re.compile(r"[{};]").finditer(code, start, stop):
        depth += {"{": 1, "}": -1, ";": 0}[mark[0]]
        # A brace may also close an array, as in {1, 2}.
        closes = mark[0] == ";" or re.search(r"[;{}]\s*$", code[start : mark.start()])
        if depth == 0 and closes and not re.match(r"\s*else\b", code[mark.end() :]):
            found.append(slice(start, mark.end()))
            start = mark.end()
    return found


def _written(statement: str) -> set[str]:
    """Every name that a statement declares or assigns to, and perhaps some more."""
    names: set[str] = set()
    for part in _without(_SIZES_AND_BOUNDS, statement).split(";"):
        *before, value = re.split(r"(?<![=!<>])=(?!=)", part)
        # After a comma outside any brackets, a declaration goes on with another name.
        further = _without(_ARGUMENTS, value).partition(",")[2]
        names.update(re.findall(r"[A-Za-z]\w*", " ".join([*before, further]) if before else part))
    return names - _TYPES


def _without(brackets: re.Pattern[str], code: str) -> str:
    """Remove brackets with their contents. The pattern matches innermost brackets, and is applied until none is
    left."""
    while (shorter := brackets.sub(" ", code)) != code:
        code = shorter
    return code


def thrown_message(where: str, complaint: str) -> str:
    """Return the message for a generated quantity that throws an error.

    The embedded engine makes a whole draw NaN if a generated quantity throws, and may not say why."""
    said = f" Stan says: {complaint}" if complaint else ""
    return (
        f"A statement in the program's generated quantities throws an error {where}. This happens when a function "
        "gets an argument outside its range, when `reject` is called, or when a value breaks its declared bounds. "
        f"Guard the statement with a condition, or remove it.{said}"
    )
