"""Lays out docstrings, which are written to be read in a terminal, as Markdown."""

import re

import griffe

# A section that Griffe knows is a title alone on its line.
LABELLED_LINE = re.compile(r"^([A-Z][\w ]{1,24}): (?=\S)", re.M)
LISTED_KEYS = re.compile(r"^(.*`:\n)((?: {4}.+\n?)+)", re.M)  # as in "Each step adds to `info`:"
KEY = re.compile(r"^ {4}(\w+): ", re.M)
BARE_EXAMPLE = re.compile(r"(?:^>>> .*\n?(?:^.+\n?)*)", re.M)


def _as_list(found):
    return found[1] + "\n" + KEY.sub(r"- `\1`: ", found[2])


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
            text = BARE_EXAMPLE.sub(lambda found: f"```pycon\n{found[0].rstrip()}\n```\n", text)
            text = LISTED_KEYS.sub(_as_list, text)
            obj.docstring.value = LABELLED_LINE.sub(r"\n**\1:** ", text)
