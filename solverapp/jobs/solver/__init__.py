"""The solver process. Nothing here imports Django, so it starts quickly and holds no database."""

from pathlib import Path

IMPORT_ROOT = Path(__file__).resolve().parents[3]

# Thousands of independent entries have more scenarios than Python writes as a number by default.
MOST_DIGITS = 200_000

DISK_FULL = "The server's disk is full. Free some space, and start this again."
