"""Lays out docstrings, which are written to be read in a terminal, as Markdown."""

import re

import griffe

# A section that Griffe knows is a title alone on its line.
LABELLED_LINE = re.compile(r"^([A-Z][\w ]{1,24}): (?=\S)", re.M)
BARE_EXAMPLE = re.compile(r"(?:^>>> .*\n?(?:^.+\n?)*)", re.M)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
            text = BARE_EXAMPLE.sub(lambda found: f"```pycon\n{found[0].rstrip()}\n```\n", text)
            obj.docstring.value = LABELLED_LINE.sub(r"\n**\1:** ", text)
