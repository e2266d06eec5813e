"""Claims about a parameter, such as `treatment < 0`."""

import re
from collections.abc import Sequence
from typing import Any

from powerprior.errors import InputError, suggest
from powerprior.inference.claims import Question

THRESHOLD = 0.975
_CLAIM = re.compile(r"\s*(.+?)\s*([<>])=?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*")


def parse_questions(stated: Sequence[Any], parameters: Sequence[str]) -> tuple[Question, ...]:
    by_spelling = {name.replace(" ", "").casefold(): name for name in parameters}
    questions = []
    for number, entry in enumerate(stated, 1):
        keys: dict[str, Any] = {"claim": entry} if isinstance(entry, str) else entry
        found = _CLAIM.fullmatch(keys["claim"].replace("−", "-").replace("≤", "<").replace("≥", ">"))
        if not found:
            raise InputError(f"questions: entry {number}: '{keys['claim']}' is not a parameter, < or >, and a number.")
        name = found[1] if found[1] in parameters else by_spelling.get(found[1].replace(" ", "").casefold())
        if name is None:
            raise InputError(f"questions: entry {number}: there is no '{found[1]}'. {suggest(found[1], parameters)}")
        questions.append(Question(name, found[2] == "<", float(found[3]), keys.get("threshold", THRESHOLD)))
    return tuple(questions)
