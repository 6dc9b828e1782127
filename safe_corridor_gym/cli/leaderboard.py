"""`safe-corridor leaderboard`: rank entries, print the table and write the site."""

import argparse
import sys
import textwrap

from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.protocol import protocol_task
from safe_corridor_gym.leaderboard.site.build import write_site
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, rank_entries
from safe_corridor_gym.leaderboard.site.tables import LEGEND, as_text
from safe_corridor_gym.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="DIR", help="where the entries are")
    parser.add_argument("--out", metavar="SITE", help="receives index.html, Markdown and CSV")
    parser.add_argument("--task", metavar="ID", help="print this task's table, not the overall one")
    parser.add_argument("--strict", action="store_true", help="exit 1 if a file cannot be ranked")


def run(args: argparse.Namespace) -> int:
    view = protocol_task(args.task) if args.task else OVERALL
    entries, notices = collect(args.folders)
    for notice in notices:
        print(f"Not ranked: {notice}", file=sys.stderr)
    if not entries:
        raise InputError(f"No entry to rank in {', '.join(args.folders)}.")
    tables = rank_entries(entries)
    page = write_site(args.out, entries, tables, notices) if args.out else None
    print(as_text(tables, view) or f"No entry is for {view}.", end="\n\n")
    print(textwrap.fill(LEGEND, 100))
    print(f"\nEntries ranked: {len(entries):,}. Files not ranked: {len(notices):,}.")
    if page is not None:
        print(f"The page is {page}")
    return 1 if notices and args.strict else 0
