"""The values that a truth gives a parameter: a number, arithmetic such as `log(2) / 24`, or a distribution."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.expressions import FUNCTIONS
from powerprior.errors import InputError
from powerprior.models.priors import NamedDistribution, parse_distribution
from powerprior.study.questions import parse_number

_FAMILIES = ("normal", "student_t", "beta", "gamma", "inv_gamma", "uniform")
_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)
_STAN_TRUNCATION = re.compile(r"(.*\))\s*T\s*\[(.*)\]\s*", re.DOTALL)
_TRUNCATED = "truncated(normal(0.1, 0.04), 0, 1)"
_LEAST_MASS = 1e-6
"""A truncation must keep at least this share of its distribution."""


@dataclass(frozen=True)
class Distribution:
    """A distribution from which a truth draws a parameter, kept between `lower` and `upper`."""

    named: NamedDistribution
    lower: float = -math.inf
    upper: float = math.inf

    def text(self) -> str:
        if math.isinf(self.lower) and math.isinf(self.upper):
            return self.named.text()
        return f"truncated({self.named.text()}, {self.lower:.6g}, {self.upper:.6g})"

    @property
    def mass(self) -> float:
        """The share of the whole distribution that the truncation keeps."""
        return float(np.diff(self._levels)[0])

    def quantile(self, level: Array | float) -> Array:
        return np.clip(self._whole.ppf(self._levels[0] + self.mass * np.asarray(level)), self.lower, self.upper)

    @cached_property
    def _levels(self) -> Array:
        return self._whole.cdf([self.lower, self.upper])

    @cached_property
    def _whole(self) -> Any:
        from scipy import stats

        first, second = self.named.arguments[-2:]
        makers = {
            "normal": lambda: stats.norm(first, second),
            "lognormal": lambda: stats.lognorm(second, scale=np.exp(first)),
            "student_t": lambda: stats.t(self.named.arguments[0], first, second),
            "beta": lambda: stats.beta(first, second),
            "gamma": lambda: stats.gamma(first, scale=1 / second),
            "inv_gamma": lambda: stats.invgamma(first, scale=second),
            "uniform": lambda: stats.uniform(first, second - first),
        }
        return makers[self.named.family]()


def parse_value(stated: float | str, place: str) -> float | Distribution:
    """Read one value of a truth. `place` starts the message of any error."""
    text = str(stated)
    if found := _STAN_TRUNCATION.fullmatch(text):
        return _truncated(text, [found[1], *_arguments(found[2])], place)
    call = _CALL.fullmatch(text)
    if call is None or call[1].lower() in FUNCTIONS:
        return _number(text, place)
    family, arguments = call[1].lower(), _arguments(call[2])
    if family == "truncated":
        return _truncated(text, arguments, place)
    if family.startswith("truncated_"):
        whole = f"{family.removeprefix('truncated_')}({', '.join(arguments[:-2])})"
        return _truncated(text, [whole, *arguments[-2:]], place)
    return Distribution(_named(text, family, arguments, place))


def _arguments(text: str) -> list[str]:
    """Split a list at the commas that lie outside all parentheses."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def _number(text: str, place: str) -> float:
    try:
        return parse_number(text)
    except InputError:
        raise InputError(
            f"{place}: '{text}' is neither a number, such as 0.3 or log(2)/24, nor a distribution such as "
            "normal(-0.3, 0.1)."
        ) from None


def _named(text: str, family: str, arguments: list[str], place: str) -> NamedDistribution:
    numbers = ", ".join(repr(_number(argument, place)) for argument in arguments)
    plain = f"{'normal' if family == 'lognormal' else family}({numbers})"
    try:
        named = parse_distribution(plain, _FAMILIES, place)
    except InputError as error:
        message = str(error).replace(plain, text).replace("a prior that", "a distribution that")
        raise InputError(f"{message} A truth may also be lognormal, or cut off as in {_TRUNCATED}.") from None
    if family == "uniform" and named.arguments[0] >= named.arguments[1]:
        raise InputError(f"{place}: in '{text}' the lower end must come first.")
    return replace(named, family=family)


def _truncated(text: str, arguments: list[str], place: str) -> Distribution:
    whole = parse_value(arguments[0], place) if len(arguments) == 3 else None
    if not isinstance(whole, Distribution):
        raise InputError(f"{place}: '{text}' needs a distribution and its two ends, as in {_TRUNCATED}.")

    def end(stated: str, default: float) -> float:
        if stated.lower().lstrip("+-") in ("inf", "infinity"):
            return float(stated)
        return _number(stated, place) if stated else default

    lower, upper = max(end(arguments[1], -math.inf), whole.lower), min(end(arguments[2], math.inf), whole.upper)
    if lower >= upper:
        raise InputError(f"{place}: in '{text}' the lower end must come first.")
    cut = Distribution(whole.named, lower, upper)
    if cut.mass < _LEAST_MASS:
        raise InputError(f"{place}: in '{text}' the distribution has next to no mass between its ends.")
    return cut
