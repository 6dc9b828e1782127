"""Inputs for the fuzzer: a grammar for each parser, and mutations that know its tokens."""

import re
from pathlib import Path
from random import Random

ROOT = Path(__file__).resolve().parent.parent
PROBLEM_FILES = [
    path.read_text()
    for folder in (
        "safe_corridor_gym/envs/problems",
        "tests/problems",
        "tests/plants",
        "tests/fixtures",
    )
    for path in sorted((ROOT / folder).rglob("*.toml"))
]

NAMES = ["x", "x", "v", "u", "r", "r'", "t", "pi", "E", "I", "lambda", "d", "k", "m", "\u03c0"]
FUNCTIONS = ["sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan"]
FUNCTIONS += ["abs", "asin", "acos", "sinh", "cosh", "log10", "log2", "ln", "np.arctan"]
SEVERAL = {"min": 2, "max": 3, "clip": 3, "pow": 2}
NUMBERS = ["0", "1", "2", "3", "0.5", ".25", "7", "63", "64", "1e-9", "1e30", "1e199", "1e-199"]
NUMBERS += ["(1/3)", "(-1)", "0.123456789123", "9" * 90, "(2**61-1)", "(10**60+7)", "710"]
VALUES = ["nan", "inf", "-inf", "true", "[]", "{}", '""', "0", "-1", "1e308", "5e-324", "9" * 400]
VALUES += ["[[1, 2]]", "[2, 1]", "[0, 0]", "1979-05-27", "07:32:00", '["x", 1]', "{a = 1}", "0xff"]
FRAGMENTS = [*"()[]{}'\"\\,;.=#|^*/+-_ \t\n\r\0", "**", "\ufeff", "\u2212", "\u00b2", "\u0663"]
FRAGMENTS += ["abs(", "__class__", "e", "1e999", "#N/A", "time", "[states.x]", "[[inputs]]", "'''"]
FRAGMENTS += ["<=", ">", "==", "\u207b\u00b9", "np.", "next", "[definitions]", "choices"]
VALUES += ['"pi/4"', '"inf"', '["-dt", "dt"]', "{choices = [1, 2]}", "{choices = []}", "2", "0.5"]
ENCODINGS = ["utf-8"] * 12 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]


def expression(random: Random, names: list[str] = NAMES, depth: int | None = None) -> str:
    if depth is None:
        if random.random() < 0.1:
            return _tower(random, names)
        names = random.choice([names, names, NUMBERS])  # constants are what SymPy works out
        depth = random.randint(1, 6)
    if depth == 0 or random.random() < 0.1:
        return random.choice(names if random.random() < 0.55 else NUMBERS)
    inner = expression(random, names, depth - 1)
    form = random.random()
    if form < 0.3:
        return f"{random.choice(FUNCTIONS)}({inner})"
    if form < 0.36:
        name = random.choice(list(SEVERAL))
        others = (
            expression(random, names, random.randrange(depth)) for _ in range(SEVERAL[name] - 1)
        )
        return f"{name}({', '.join([inner, *others])})"
    if form < 0.38:
        return random.choice([f"|{inner}|", f"({inner})\u00b2"])
    if form < 0.5:
        return f"({inner})**{random.choice(['2', '-1', '0.5', '64', *NUMBERS])}"
    operator = random.choice(["+", "-", "*", "*", "/", "^"])
    return f"({inner} {operator} {expression(random, names, random.randrange(depth))})"


def _tower(random: Random, names: list[str]) -> str:
    """One small pattern nested in itself, which finds costs that double with each level."""
    pattern = expression(random, ["@", "@", random.choice(names)], 2)
    text = random.choice([*names, "2"])
    for _ in range(random.randint(3, 22)):
        text = pattern.replace("@", text, 1).replace("@", random.choice(names))
    return text


def _engineered(random: Random) -> str:
    """Parameters, then definitions that build on each other, then a plant that uses them."""
    names, lines = ["pi", "2"], []

    def drawn() -> str:
        return expression(random, names[-4:] + random.sample(names, 2), random.randint(0, 3))

    for table, count in (
        ("parameters", random.randint(0, 3)),
        ("definitions", random.choice([1, 4, 50])),
    ):
        lines.append(f"[{table}]")
        repeated = random.random() < 0.3 and expression(random, ["@", "@", names[-1]], 2)
        for index in range(count):
            value = f'"{repeated.replace("@", names[-1]) if repeated else drawn()}"'
            uncertain = table == "parameters" and random.random() < 0.3
            lines.append(f"{table[0]}{index} = {'[1, 2]' if uncertain else value}")
            names.append(f"{table[0]}{index}")
        names += ["x"]
    barrier = random.choice([" <= ", " > "]).join(drawn() for _ in range(random.randint(1, 3)))
    names.append("u")
    law = random.choice(["derivative", "derivative", "next"])
    lines += ["[states.x]", f'{law} = "{drawn()}"', "domain = [-2, 2]", "[inputs]", "u = [-1, 1]"]
    return "\n".join(["dt = 0.1", f'barriers = ["x + {barrier}"]', *lines])


def problem_file(random: Random) -> str:
    if random.random() < 0.4:
        return _engineered(random)
    text = random.choice(PROBLEM_FILES)
    names = re.findall(r"\[(?:states|signals)\.(\w+)\]", text) + re.findall(
        r"(?m)^(\w+) = (?:\[-|\{)", text
    )
    for _ in range(random.randint(1, 2)):
        lines = text.split("\n")
        index = random.choice([i for i, line in enumerate(lines) if " = " in line])
        key, form = lines[index].partition(" = ")[0], random.random()
        if form < 0.5:
            spot = random.choice(list(re.finditer(r'"[^"\n]*"', text)))
            text = f'{text[: spot.start()]}"{expression(random, names)}"{text[spot.end() :]}'
        elif form < 0.65:
            inputs = re.findall(r"(?m)^(\w+) = ", text.partition("[inputs]")[2]) or ["u"]
            text = f'input_constraints = ["{inputs[0]} + {expression(random, inputs[:1])}"]\n{text}'
        elif form < 0.75:
            key = random.choice(["time", "format_version", "signals", "input_constraints", "delay"])
            text = f"{key} = {random.choice(VALUES)}\n{text}"
        else:
            lines[index] = f"{key} = {random.choice(VALUES)}"
            text = "\n".join(lines)
    return text


def waypoint_file(random: Random) -> str:
    delimiter, mark = random.choice([",.", ",.", ";,", ";.", "\t.", "\t,", " .", "|.", ",,"])
    width = random.randint(1, 4)
    header = random.sample(["t", "time (ms)", "x", "y", "z", "", "id", "Notes", "H\u00f6he"], width)
    rows = [random.choice([[], ["A title"], ["# comment"]]), random.choice([[], header])]
    for row in range(random.choice([0, 1, 3, 8, 30])):
        numbers = [row / 2, *(random.gauss(0, 1) for _ in range(width - 1))]
        rows.append([f"{number:.3f}".replace(".", mark) for number in numbers])
        if random.random() < 0.05:
            rows[-1][random.randrange(width)] = random.choice([*VALUES, *FRAGMENTS, ""])
    return random.choice(["\n", "\r\n", "\r"]).join(delimiter.join(row) for row in rows)


def mutate(random: Random, text: str) -> str:
    """Cut, repeat or replace a piece of the text."""
    start = random.randint(0, len(text))
    end = start + random.choice([0, 1, 1, 2, 5, 20])
    piece = random.choice(["", text[start:end], *random.sample(FRAGMENTS + NUMBERS, 2)])
    return text[:start] + piece * random.choice([1, 1, 1, 1, 2, 30, 1500, 40_000]) + text[end:]


def encode(random: Random, text: str) -> bytes:
    return text.encode(random.choice(ENCODINGS), errors="replace")
