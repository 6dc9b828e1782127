"""The ways in which people type the same mathematics, and advice for what cannot be read."""

from collections.abc import Collection

import sympy

from safe_corridor_gym.model.algebra import FUNCTIONS
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.support.errors import suggest

MODULES = "np|numpy|math|sp|sympy|jnp|torch"
RAISED_DIGITS = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"
LOWERED = str.maketrans(RAISED_DIGITS + "\u207b", "0123456789-")
# Typeset operators, as pasted from a paper.
TYPESET = str.maketrans("\u2212\u2013\u00d7\u00b7\u22c5\u2217\u00f7", "--****/")
NEWER_MARKS = "\u22c5\u2217\u00f7|"  # which format 1 lacks

_SYNONYMS = {
    "log": ("ln",),
    "asin": ("arcsin",),
    "acos": ("arccos",),
    "atan": ("arctan",),
    "abs": ("Abs", "fabs", "absolute"),
    "min": ("Min", "minimum", "fmin"),
    "max": ("Max", "maximum", "fmax"),
    "clip": ("clamp",),
    "pow": ("power",),
}
_MEANINGS = {synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms}
_IN_WORDS = {"sine": "sin", "cosine": "cos", "tangent": "tan", "logarithm": "log"}
_JUMPS = {"sign", "sgn", "heaviside", "step", "piecewise", "where", "floor", "ceil", "round", "mod"}


def constant(spelled: str) -> Expr | None:
    module, _, name = spelled.rpartition(".")
    if name in ("pi", "\u03c0"):
        return sympy.pi
    return sympy.E if module and name in ("e", "E") else None


def function(spelled: str) -> str:
    name = spelled.rpartition(".")[2]
    return _MEANINGS.get(name, name)


def advice_on_function(name: str) -> str:
    """Never the nearest name: sinc is not sin, nor atanh tanh."""
    lower = name.lower()
    if (meant := _IN_WORDS.get(lower, function(lower))) in FUNCTIONS:
        return f" Did you mean {meant!r}?"
    if lower in _JUMPS:
        return " It jumps, and a model must be continuous. tanh(x/0.01) is a steep, smooth step."
    return f" Expressions are mathematics, not Python code. They have {', '.join(FUNCTIONS)}."


def advice_on_name(name: str, names: Collection[str]) -> str:
    if function(name) in FUNCTIONS:
        return f" It is a function: write {name}(x), or {name}(x)^2 for its square."
    advice = suggest(name, names)
    return advice if len(advice) < 400 else ""
