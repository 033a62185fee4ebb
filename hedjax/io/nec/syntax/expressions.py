"""4nec2's arithmetic. An expression is parsed into steps for a stack, and never run as Python."""

import functools
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from hedjax.numerics.arrays import AnyArray, is_traced, namespace

MAX_CHARACTERS = 1000
MAX_NESTING = 32

UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}
UNITS |= {"pf": 1e-12, "nf": 1e-9, "uf": 1e-6, "nh": 1e-9, "uh": 1e-6, "mh": 1e-3}
CONSTANTS = UNITS | {"pi": math.pi}

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|#[0-9]+|\S")


def sin_degrees(angle: AnyArray) -> AnyArray:
    """Exactly 0 at each half turn, so that a wire turned onto the ground lies on it."""
    if is_traced(angle):
        return jnp.sin(angle * (math.pi / 180))
    return np.sin(np.radians(angle)) * (np.mod(angle, 180) != 0)


def cos_degrees(angle: AnyArray) -> AnyArray:
    return jnp.cos(angle * (math.pi / 180)) if is_traced(angle) else sin_degrees(angle + 90)


def _elementary(name: str) -> Callable[..., AnyArray]:
    return lambda *values: getattr(namespace(values), name)(*values)


def _power(base: AnyArray, exponent: AnyArray) -> AnyArray:
    # A whole exponent keeps the derivative finite where the base is 0 or less.
    if is_traced(base) and not is_traced(exponent) and exponent % 1 == 0 and abs(exponent) < 99:
        return base ** int(exponent)
    return namespace(base, exponent).power(base, exponent)


_OF_TWO = {"max": "maximum", "min": "minimum", "mod": "fmod"}
_FUNCTIONS: dict[str, Callable[..., AnyArray]] = {
    "sin": sin_degrees,
    "cos": cos_degrees,
    "tan": lambda angle: sin_degrees(angle) / cos_degrees(angle),
    "atn": lambda ratio: namespace(ratio).arctan(ratio) * (180 / math.pi),
    **{name: _elementary(name) for name in ("sqrt", "exp", "log", "log10", "abs")},
    "sqr": _elementary("sqrt"),
    "sgn": _elementary("sign"),
    "int": _elementary("round"),
    "fix": _elementary("trunc"),
    **{name: _elementary(function) for name, function in _OF_TWO.items()},
}
_OPERATORS: dict[str, Callable[..., AnyArray]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "mod": _elementary("fmod"),
    "^": _power,
}

# A number, the name of a symbol, or a function with the count of its arguments.
Step = float | str | tuple[Callable[..., AnyArray], int]


def _gauge_radius(digits: str) -> float:
    """Gauge 36 is 0.005 in across, and gauge 0000, which counts as −3, is 92 times that."""
    gauge = int(digits) if digits.strip("0") else 1 - len(digits)
    if not -3 <= gauge <= 60:
        raise ValueError(f"#{digits:.20} is no American wire gauge; give #0000 to #60")
    return 0.005 * UNITS["in"] / 2 * 92 ** ((36 - gauge) / 39)


class _Parser:
    """Recursive descent, with BASIC's order: ^, a sign, * and /, mod, and then + and −."""

    def __init__(self, text: str) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(text.lower()))]
        self.steps: list[Step] = []
        self.depth = 0

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def chain(self, operand: Callable[[], None], *signs: str) -> None:
        operand()
        while sign := self.take(*signs):
            operand()
            self.steps.append((_OPERATORS[sign], 2))

    def sum(self) -> None:
        self.chain(lambda: self.chain(self.product, "mod"), "+", "-")

    def product(self) -> None:
        start, sign = len(self.steps), ""
        self.factor()
        while True:
            if self.tokens[-1] in UNITS:
                # 1/2in is half an inch, but h/2in could as well mean h/(2in).
                is_fraction = all(isinstance(step, float) for step in self.steps[start:][:2])
                if sign == "/" and not is_fraction:
                    raise ValueError(
                        "has a unit after a division, which is ambiguous; add brackets"
                    )
                self.steps += [UNITS[self.tokens.pop()], (operator.mul, 2)]
            elif sign := self.take("*", "/"):
                self.factor()
                self.steps.append((_OPERATORS[sign], 2))
            else:
                return

    def signed(self, operand: Callable[[], None]) -> None:
        is_negative = False
        while sign := self.take("+", "-"):
            is_negative ^= sign == "-"
        operand()
        if is_negative:
            self.steps.append((operator.neg, 1))

    def factor(self) -> None:
        self.signed(lambda: self.chain(lambda: self.signed(self.atom), "^"))

    def atom(self) -> None:
        token = self.tokens.pop()
        if re.fullmatch(NUMBER, token):
            self.steps.append(float(token.replace("d", "e")))
        elif re.fullmatch("#[0-9]+", token):
            self.steps.append(_gauge_radius(token[1:]))
        elif token == "(":
            self.bracket()
        elif not re.fullmatch(NAME, token):
            raise ValueError(f"has {token!r} in place of a number" if token else "is unfinished")
        elif not self.take("("):
            self.steps.append(token)
        elif token in _FUNCTIONS:
            self.bracket(count := 2 if token in _OF_TWO else 1)
            self.steps.append((_FUNCTIONS[token], count))
        else:
            raise ValueError(f"calls {token:.40}; the functions are {', '.join(_FUNCTIONS)}")

    def bracket(self, count: int = 1) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ValueError(f"has brackets over {MAX_NESTING} deep; split it among symbols")
        for closing in "," * (count - 1) + ")":
            self.sum()
            if not self.take(closing):
                raise ValueError(f"lacks an operator or a {closing!r}")
        self.depth -= 1


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[Step, ...]:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"is over {MAX_CHARACTERS} characters long; split it among symbols")
    parser = _Parser(text)
    parser.sum()
    if rest := parser.tokens[-1]:
        raise ValueError(f"has {rest!r:.40} in place of an operator or a unit")
    return tuple(parser.steps)


def evaluate(text: str, look_up: Callable[[str], AnyArray]) -> AnyArray:
    """The value of `text`: a float, or a tracer if one of the symbols that it uses is."""
    stack: list[Any] = []
    try:
        for step in _parse(text):
            if isinstance(step, tuple):
                function, count = step
                with np.errstate(all="ignore"):
                    stack[-count:] = [function(*stack[-count:])]
            else:
                value = look_up(step) if isinstance(step, str) else step
                stack.append(np.float64(value) if isinstance(value, float) else value)
            if isinstance(stack[-1], float) and not math.isfinite(stack[-1]):
                raise ValueError(
                    "has no finite value; look for an overflow, a division by 0, or a root or "
                    "logarithm of a negative number"
                )
    except ValueError as error:
        raise ValueError(f"{text!r:.60} {error}") from None
    return stack[0]


def constant(text: str) -> float:
    """The value of an expression that uses no symbol, such as `33ft` or `#14`."""

    def look_up(name: str) -> float:
        if name not in CONSTANTS:
            raise ValueError(f"uses {name:.40}; give a number, as in 10.5, 33ft, 47pF or #14")
        return CONSTANTS[name]

    return float(evaluate(text, look_up))
