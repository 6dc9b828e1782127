"""The barrier method: its theorem (docs/guarantee.md), one step to a file."""
