"""A small model with two indices, and the tables that a planner might keep for it."""

import gzip
import io
from pathlib import Path

import openpyxl

FILES = Path(__file__).parent / "planner"
TOWNS, GOODS = ("Köln", "New_York"), ("dry", "cold", "hot")
KEYS = [(town, good) for town in TOWNS for good in GOODS]
SHIPPING = "\n".join(
    [
        "Minimize\n cost: 3 stock",
        *(f" + {at + 1} ship_{town}_{good} + 20 short_{town}_{good}" for at, (town, good) in enumerate(KEYS)),
        "Subject To\n supply: - stock + "
        + " + ".join(f"ship_{town}_{good}" for town, good in KEYS)
        + " <= 0",
        *(f" demand_{t}_{g}: ship_{t}_{g} + short_{t}_{g} >= 10" for t, g in KEYS),
        *(f" dock_{t}: " + " + ".join(f"ship_{t}_{g}" for g in GOODS) + " <= 90" for t in TOWNS),
        "End\n",
    ]
)
WEIGHTS = {"low": 0.25, "mid": 0.5, "high": 0.25}
DEMAND = {
    name: {key: 10 * number + at + 0.5 for at, key in enumerate(KEYS)}
    for number, name in enumerate(WEIGHTS, 1)
}


def unpacked(name, folder):
    (path := folder / name).write_bytes(gzip.decompress((FILES / f"{name}.gz").read_bytes()))
    return path


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def csv_text(rows, delimiter=",", mark="."):
    def text(cell):
        return str(cell).replace(".", mark) if isinstance(cell, float) else "" if cell is None else str(cell)

    return "".join(delimiter.join(map(text, row)) + "\n" for row in rows)


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]
