"""Claims about the parameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Question:
    parameter: str
    below: bool
    value: float
    threshold: float

    @property
    def claim(self) -> str:
        return f"{self.parameter} {'<' if self.below else '>'} {self.value:g}"
