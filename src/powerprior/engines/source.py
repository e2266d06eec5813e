"""The blocks of a Stan program's text."""

import re

_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)


def bare(program: str) -> str:
    """With blanks in place of comments and of the contents of strings. Every position stays where it was."""

    def blank(found: re.Match[str]) -> str:
        spaces = re.sub(r"[^\n]", " ", found[0])
        return f'"{spaces[2:]}"' if found[0].startswith('"') else spaces

    return _COMMENT_OR_STRING.sub(blank, program)


def _spans(program: str) -> dict[str, slice]:
    """Each block, from just after the one before it to its closing brace."""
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
    """Without generated quantities, which cost time and can spoil a draw, unless they hold the log-likelihood."""
    span = _spans(program).get("generated quantities")
    if span is None or not re.search(r"\blog_lik\b", block(program, "transformed parameters")):
        return program
    return program[: span.start] + "\n"


def thrown_message(where: str, complaint: str) -> str:
    """The embedded engine makes a whole draw NaN if a generated quantity throws, and may not say why."""
    said = f" Stan says: {complaint}" if complaint else ""
    return (
        f"A statement in the program's generated quantities throws an error {where}. This happens when a function "
        "gets an argument outside its range, when `reject` is called, or when a value breaks its declared bounds. "
        f"Guard the statement with a condition, or remove it.{said}"
    )
