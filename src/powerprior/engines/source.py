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


def without_generated_quantities(program: str) -> str:
    """The same density, from a program in which no generated quantity can cost time or spoil a draw."""
    span = _spans(program).get("generated quantities")
    return program[: span.start] + "\n" if span else program
