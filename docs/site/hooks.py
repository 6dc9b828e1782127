"""Adds to the site what is not in docs/: the README, the files that pages link, and the reference.

Pages keep the links that work in the repository, and they are translated here. A link to a file
that does not exist is left as it is, for MkDocs to report.
"""

import contextlib
import importlib
import inspect
import io
import posixpath
import re
from pathlib import Path

import gymnasium as gym
from mkdocs.structure.files import File
from pygments.formatters import HtmlFormatter

from safe_corridor_gym.cli.main import COMMANDS, FROM_BASELINES, main
from safe_corridor_gym.envs import TASK_IDS

ROOT = Path(__file__).resolve().parents[2]
CORE = ("", ".envs", ".plots", ".leaderboard")
MODULES = (*(f"safe_corridor_gym{part}" for part in CORE), "safe_corridor_baselines")
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json"}
MOST_LISTED = 50  # a larger folder is listed without links


def on_files(files, config):
    pages = {"index.md": (ROOT / "README.md").read_text("utf-8"), **_reference()}
    pages["site/code.css"] = HtmlFormatter().get_style_defs(".highlight")
    for source in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in LINK.findall(source.read_text("utf-8")):
            _add_linked((source.parent / target).resolve(), pages)
    for place, content in pages.items():
        files.append(File.generated(config, place, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    place = page.file.src_uri
    if "/" in place:
        return markdown
    folder = ROOT if place == "index.md" else ROOT / "docs"
    markdown = LINK.sub(lambda link: _place((folder / link[0]).resolve()) or link[0], markdown)
    # GitHub wants a bar escaped in a table's code, and Python-Markdown would show the backslash.
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)


def _place(path):
    """Where a path of the repository is on the site."""
    if not (path.exists() and path.is_relative_to(ROOT)):
        return None
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(ROOT / "docs") and path.suffix != ".py":
        return path.relative_to(ROOT / "docs").as_posix()
    return f"files/{path.relative_to(ROOT).as_posix()}.md"


def _add_linked(path, pages):
    place = _place(path)
    if not (place and place.startswith("files/")):
        return
    if path.is_dir():
        children = sorted(child for child in path.iterdir() if child.name[0] not in "._")
        lines = []
        for child in children:
            if len(children) > MOST_LISTED:
                lines.append(f"- `{child.name}`")
                continue
            _add_linked(child, pages)
            link = posixpath.relpath(_place(child), posixpath.dirname(place))
            lines.append(f"- [`{child.name}`]({link})")
        body = "\n".join(lines)
    else:
        body = _fenced(path.read_text("utf-8"), LANGUAGES.get(path.suffix, "text"))
    pages[place] = f"# {path.relative_to(ROOT).as_posix()}\n\n{body}\n"


def _reference():
    pages = {}
    for name in MODULES:
        members = importlib.import_module(name).__all__
        entries = "\n\n".join(f"::: {name}.{member}" for member in sorted(members, key=str.lower))
        pages[f"reference/{name}.md"] = f"# {name}\n\n{entries}\n"
    tasks = {
        name: inspect.getdoc(gym.envs.registration.load_env_creator(gym.spec(name).entry_point))
        for name in TASK_IDS
    }
    pages["reference/tasks.md"] = _sections("Task specifications", tasks)
    pages["reference/commands.md"] = _sections("Commands", {name: _help(name) for name in COMMANDS})
    return pages


def _help(command):
    if command in FROM_BASELINES:  # importing these needs torch
        return f"{COMMANDS[command]}\n\nWith the `baselines` extra, --help lists its options."
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return shown.getvalue()


def _sections(title, texts):
    sections = (f"## {name}\n\n{_fenced(text, 'text')}" for name, text in texts.items())
    return "\n\n".join([f"# {title}", *sections])


def _fenced(text, language):
    return f"````{language}\n{text.rstrip()}\n````"
