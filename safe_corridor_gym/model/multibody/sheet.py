"""Named intermediate results, and their text as a Problem's definitions."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from safe_corridor_gym.model.multibody.series import ROUND_OFF, Angle, Series


class Sheet:
    """Its names start with an underscore. Joint i's angle is `joints[i] - references[i]`."""

    def __init__(self, joints: Sequence[str], references: Sequence[float]) -> None:
        self._joints, self._references = joints, references
        self._entries: dict[str, tuple[Series, bool]] = {}
        self._names: dict[object, str] = {}

    def name(self, value: Any, stem: str = "k", reciprocal: bool = False) -> Series:
        """A short stand-in for the value, or for one over it."""
        series = Series.of(value)
        if (constant := series.constant) is not None:
            return Series.of(1 / constant if reciprocal else constant)
        (first, _, _), *others = series.parts
        if not (others or first.angle or first.factors[1:] or reciprocal):
            return series
        content = frozenset((term, value) for term, value, _ in series.parts), reciprocal
        name = self._names.setdefault(content, f"_{stem}{len(self._names)}")
        self._entries[name] = series, reciprocal
        return Series.of(name)

    def written(self, results: Mapping[str, Series]) -> tuple[dict[str, str], dict[str, str]]:
        """The definitions that the results need, in order, and the text of each result."""
        needed = {name for r in results.values() for term, _, _ in r.parts for name in term.factors}
        for name, (series, _) in reversed(self._entries.items()):
            if name in needed:
                needed.update(factor for term, _, _ in series.parts for factor in term.factors)
        entries = {name: entry for name, entry in self._entries.items() if name in needed}
        phases = _phases([*(series for series, _ in entries.values()), *results.values()])
        definitions = {
            name: ("1/({})" if reciprocal else "{}").format(self._text(series, phases))
            for name, (series, reciprocal) in entries.items()
        }
        return definitions, {key: self._text(series, phases) for key, series in results.items()}

    def _text(self, series: Series, phases: Mapping[Angle, float]) -> str:
        """Each wave stands once, before a bracket of all that it multiplies."""
        groups: dict[str, list[tuple[float, str]]] = defaultdict(list)
        for (factors, angle), (a, b) in _amplitudes(series).items():
            phase = phases[angle]
            cosine, sine = math.cos(phase), math.sin(phase)
            powers = "*".join(f"{n}^{k}" if k > 1 else n for n, k in Counter(factors).items())
            for wave, value in (("cos", a * cosine + b * sine), ("sin", b * cosine - a * sine)):
                if abs(value) > 10 * ROUND_OFF * math.hypot(a, b):
                    key = f"{wave}({self._argument(angle, phase)})" if angle else ""
                    groups[key].append((value, powers))
        terms = groups.pop("", [])
        for wave, ((value, powers), *others) in groups.items():
            if others:
                value, powers = 1.0, f"({_sum(groups[wave])})"
            terms.append((value, f"{powers}*{wave}" if powers else wave))
        return _sum(terms)

    def _argument(self, angle: Angle, phase: float) -> str:
        shift = phase + sum(k * self._references[joint] for joint, k in angle)
        terms = [(k, self._joints[joint]) for joint, k in angle]
        return _sum([*terms, (-shift, "")] if abs(shift) > ROUND_OFF else terms)


def effort(texts: Iterable[str]) -> int:
    """About how long they take to evaluate. A wave costs ten operations, and is computed once."""
    text = " ".join(texts)
    waves = re.compile(r"(?:sin|cos)\([^)]*\)")
    return 10 * len(set(waves.findall(text))) + len(
        re.findall(r"[*/^]| [-+] ", waves.sub("", text))
    )


def _amplitudes(series: Series) -> dict[tuple[tuple[str, ...], Angle], list[float]]:
    """For each product of names and each angle, the coefficients of the cosine and the sine."""
    found: dict[tuple[tuple[str, ...], Angle], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for term, value, _ in series.parts:
        found[term.factors, term.angle][term.is_sine] = value
    return found


def _phases(everything: Iterable[Series]) -> dict[Angle, float]:
    """If one shift of an angle turns each a*cos + b*sin of it into a single wave, that shift."""
    wanted = defaultdict(list)
    for series in everything:
        for (_, angle), (a, b) in _amplitudes(series).items():
            wanted[angle].append(math.remainder(math.atan2(b, a), math.pi / 2))
    return {a: p[0] if max(p) - min(p) < ROUND_OFF else 0.0 for a, p in wanted.items()}


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    text = ""
    for value, product in terms:
        number = f"{abs(value):.15g}"
        body = product if product and number == "1" else f"{number}*{product}".rstrip("*")
        text += f" - {body}" if value < 0 else f" + {body}"
    return ("-" + text[3:] if text.startswith(" -") else text[3:]) or "0"
