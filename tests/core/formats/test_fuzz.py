"""A damaged file gives a problem or an InputError, nothing else. SMIP_FUZZ_ROUNDS makes the run longer."""

import gzip
import io
import os
import random
import re
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pytest

from solverapp.core.errors import InputError
from solverapp.core.formats.reading import read
from tests.support.problem_files import CORE, MODEL, STOCH, TABLE, TIME, save

ROUNDS = int(os.environ.get("SMIP_FUZZ_ROUNDS", "60"))
HERE = Path(__file__).parent
NUMBERS = [
    "nan",
    "inf",
    "-inf",
    "1e999",
    "1e308",
    "-1e308",
    "1e30",
    "0",
    "-1",
    "1e-320",
    "9" * 20,
    "null",
    "[]",
]
WORDS = [*NUMBERS, *"[](),;:\"'*$%=-+\x00\x1c\x85é٣", "<=", ">=", "{}", "true", "'MARKER'"]
WORDS += re.findall(
    r"\w+",
    "ROOT SC BL RV UP FX FR JG G N RHS RANGES BOUNDS ROWS COLUMNS PERIODS EXPLICIT ENDATA INDEP BLOCKS "
    "SCENARIOS LINTR NORMAL LOGNORM ADD MULTIPLY CHANCE ICC NOW LATER cost space sell End Bounds free st",
)
INDEPENDENT = """STOCH
INDEP DISCRETE ADD
 UP bnd sell 1 LATER 0.5
 UP bnd sell 2 LATER 0.5
INDEP NORMAL MULTIPLY
 sell cost 1 4
BLOCKS DISCRETE
 BL A LATER 0.5
 buy stock 1 sales 2
 BL A LATER 0.5
 buy stock 3
DISTRIB UNIFORM
 U 0 1
BLOCKS LINTR
 BL B LATER
 rhs sales 1
 RV U
 rhs sales 2 stock 3
 RV V GAMMA 1 2
 rhs stock 3
CHANCE
 JG C both 0.9
 sales
 stock
ICC
 L I stock 1
ENDATA
"""
EXPLICIT = (
    "PERIODS EXPLICIT\n NOW\n LATER\nROWS\n space NOW\n sales LATER\n stock LATER\n"
    "COLUMNS\n buy NOW\n sell LATER\n"
)
SMPS = {"a.cor": CORE, "a.tim": TIME, "a.sto": STOCH}
WITH_TABLE = {"a.lp": MODEL, "a.csv": TABLE}


def damage_text(data, rng):
    pieces = re.split(r"(\s+|[,:<>\"\[\]])", data.decode("latin-1"))
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        numbers = [place for place, piece in enumerate(pieces) if piece[-1:].isdigit()] or [at]
        match rng.randrange(7):
            case 0 | 1:
                pieces[at] = rng.choice(WORDS)
            case 2:
                pieces[rng.choice(numbers)] = rng.choice(NUMBERS)
            case 3:
                pieces[at] = pieces[other]
            case 4:
                pieces[at : at + rng.randrange(12)] = [rng.choice(["", "\n", " "])]
            case 5:
                pieces[at:at] = pieces[other : other + rng.randrange(20)]
            case 6:
                pieces = pieces[: at + 1] if rng.random() < 0.3 else pieces
    return "".join(pieces).encode(rng.choice(["utf-8", "utf-8", "latin-1"]), errors="replace")


def damage_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randrange(1, 4)):
        data[rng.randrange(len(data))] = rng.choice([0, 255, 127, rng.randrange(256)])
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.2 else data)


def damage_member(data, rng):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        names = source.namelist()
        victim = rng.choice([*names, *[name for name in names if name.endswith(("json", "sheet1.xml"))] * 10])
        for name in names:
            damage = damage_bytes if name.endswith("8") else damage_text
            content = source.read(name)
            target.writestr(name, damage(content, rng) if name == victim and content else content)
    return stream.getvalue()


def packed(kind):
    stream = io.BytesIO()
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in (["name", "Demand"], ["a", 1], ["b", 2.5]):
            book.active.append(row)
        book.save(stream)
    elif kind == "zip":
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in SMPS.items():
                archive.writestr(name, text)
    else:
        with tarfile.open(fileobj=stream, mode="w") as archive:
            for name, text in SMPS.items():
                member = tarfile.TarInfo(name)
                member.size = len(text)
                archive.addfile(member, io.BytesIO(text.encode()))
    return stream.getvalue()[:4096] if kind == "tar" else stream.getvalue()


TARGETS = {
    "core": (SMPS, "a.cor", CORE, damage_text),
    "time": (SMPS, "a.tim", TIME, damage_text),
    "explicit time": (SMPS, "a.tim", EXPLICIT, damage_text),
    "scenarios": (SMPS, "a.sto", STOCH, damage_text),
    "independent": (SMPS, "a.sto", INDEPENDENT, damage_text),
    "stoch bytes": (SMPS, "a.sto", STOCH.encode("utf-16"), damage_bytes),
    "gzip": (SMPS, "a.sto", gzip.compress(STOCH.encode(), mtime=0), damage_bytes),
    "lp": (WITH_TABLE, "a.lp", MODEL.replace("Binaries", "Bounds\n 0 <= short <= 9\nBinaries"), damage_text),
    "csv": (WITH_TABLE, "a.csv", TABLE, damage_text),
    "csv bytes": (WITH_TABLE, "a.csv", TABLE, damage_bytes),
    "xlsx": ({"a.lp": MODEL}, "a.xlsx", packed("xlsx"), damage_member),
    "zip": ({}, "a.zip", packed("zip"), damage_bytes),
    "tar": ({}, "a.tar", packed("tar"), damage_bytes),
    "list": (SMPS, "a.smps", "a.cor\na.tim\na.sto\n", damage_text),
    "archive bytes": ({}, "a.smipz", (HERE / "stored/version-1-tree.smipz").read_bytes(), damage_bytes),
    "tree archive": ({}, "a.smipz", (HERE / "stored/version-1-tree.smipz").read_bytes(), damage_member),
    "blocks archive": ({}, "a.smipz", (HERE / "stored/version-1-blocks.smipz").read_bytes(), damage_member),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("others", "name", "content", "damage"), TARGETS.values(), ids=TARGETS)
def test_only_input_errors_come_out(others, name, content, damage, tmp_path):
    content = content if isinstance(content, bytes) else content.encode()
    paths = {save(tmp_path, each, text) for each, text in (others | {name: content}).items()}
    first_stage = "open_*" if "a.lp" in others else None
    assert read(*sorted(paths), first_stage=first_stage).stages == 2
    refusals = 0
    for seed in range(ROUNDS):
        save(tmp_path, name, damage(content, random.Random(seed)))
        try:
            read(*sorted(paths), first_stage=first_stage)
        except InputError:
            refusals += 1
    assert refusals
