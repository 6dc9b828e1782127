"""`safe-corridor leaderboard`: rank entries, print the table and write the site."""

import argparse
import sys

from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, protocol_for, protocol_task
from safe_corridor_gym.leaderboard.site.build import entries_to_rank, write_site
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, rank_each_protocol
from safe_corridor_gym.leaderboard.site.tables import as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="DIR", help="where the entries are")
    parser.add_argument("--out", metavar="SITE", help="receives index.html, Markdown and CSV")
    parser.add_argument("--task", metavar="ID", help="print this task's table, not the overall one")
    parser.add_argument("--strict", action="store_true", help="exit 1 if a file cannot be ranked")
    parser.add_argument(
        "--protocol", type=int, choices=PROTOCOLS, help="default: rank each protocol, apart"
    )


def run(args: argparse.Namespace) -> int:
    view = protocol_task(args.task) if args.task else OVERALL
    protocol_for(view, args.protocol)  # refuses a task that the protocol lacks
    entries, notices = collect(args.folders)
    for notice in notices:
        print(f"Not ranked: {notice}", file=sys.stderr)
    entries = entries_to_rank(entries, args.protocol, args.folders)
    boards = rank_each_protocol(entries)
    page = write_site(args.out, entries, boards, notices) if args.out else None
    print(as_text(boards, view) or f"No entry is for {view}.")
    print(f"\nEntries ranked: {len(entries):,}. Files not ranked: {len(notices):,}.")
    if page is not None:
        print(f"The page is {page}")
    return 1 if notices and args.strict else 0
