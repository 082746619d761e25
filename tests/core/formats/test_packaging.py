import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from solverapp.core.errors import InputError
from solverapp.core.formats.reading import read
from tests.support.problem_files import CORE, MODEL, STOCH, TABLE, TIME, facts, read_smps, save

FILES = {"shop.cor": CORE, "shop.tim": TIME, "shop.sto": STOCH}
OTHERS = {f"other{name[4:]}": text.replace("-20", "-1") for name, text in FILES.items()}


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(files, mode="w", kind=tarfile.REGTYPE):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.type = len(text), kind
            archive.addfile(member, io.BytesIO(text.encode()))
    return stream.getvalue()


def under(folder, files):
    return {f"{folder}/{name}": content for name, content in files.items()}


PACKAGINGS = {
    "one file": (FILES | OTHERS, ["shop.tim"]),
    "stem": (FILES | OTHERS, ["shop"]),
    "any order": (FILES | OTHERS, ["shop.sto", "shop.cor", "shop.tim"]),
    "folder": (FILES | {"README": "hello", "results.csv": "a,b", "._shop.cor": "\0"}, ["."]),
    "inner folder": (under("a/b", FILES), ["a"]),
    "other endings": ({"Shop.MPS": CORE, "SHOP.Time": TIME, "shop.SCE": STOCH}, ["shop.SCE"]),
    "other stems": ({"a.core": CORE, "b.time": TIME, "c.stoch": STOCH, "d.stoch": ""}, ["c.stoch"]),
    "no endings": ({"1": STOCH, "2.txt": CORE, "3.mps": TIME}, ["."]),
    "compressed": (
        {
            "shop.cor.gz": gzip.compress(CORE.encode()),
            "shop.tim.bz2": bz2.compress(TIME.encode()),
            "shop.sto.XZ": lzma.compress(STOCH.encode()),
        },
        ["shop.cor.gz"],
    ),
    "list": (
        OTHERS | under("in", FILES) | {"a.smps": "* list\nin/shop.cor\nin/shop.tim\n\nin/shop.sto"},
        ["a.smps"],
    ),
    "zip": (
        {"a.zip": zipped(under("x", FILES) | {"__MACOSX/x/._shop.cor": "\0", "x/notes.txt": "hi"})},
        ["a.zip"],
    ),
    "zip with list": (
        {"a.zip": zipped(FILES | OTHERS | {"a.smps": "shop.cor shop.tim shop.sto"})},
        ["a.zip"],
    ),
    "tar": ({"a.tar": tarred(under(".", FILES))}, ["a.tar"]),
    "tgz in a folder": ({"a.tar.gz": tarred(FILES, "w:gz")}, ["."]),
}


@pytest.mark.parametrize(("files", "given"), PACKAGINGS.values(), ids=PACKAGINGS)
def test_every_packaging_gives_the_same_problem(files, given, tmp_path):
    for name, content in files.items():
        save(tmp_path / "given", name, content)
    assert facts(read(*(tmp_path / "given" / name for name in given))) == facts(read_smps(tmp_path))


def test_a_model_and_its_table_may_be_packed_too(tmp_path):
    packed = save(tmp_path, "a.zip", zipped({"model.lp": MODEL, "table.csv": TABLE}))
    assert read(packed, first_stage="open_*").scenarios == 3


def test_maximize_overrides_the_files(tmp_path):
    read_smps(tmp_path)
    assert (read(tmp_path).sense, read(tmp_path, maximize=True).sense) == ("minimize", "maximize")


REFUSALS = {
    "nothing": ({}, "absent", "absent: there is no such file"),
    "missing": (
        {"shop.cor": CORE, "shop.sto": STOCH} | OTHERS,
        "shop.cor",
        r"the time file \(.tim\) is missing",
    ),
    "model alone": ({"m.lp": MODEL}, "m.lp", "or give a scenario table"),
    "table alone": ({"t.csv": TABLE}, "t.csv", "needs a model"),
    "swapped": (FILES | {"shop.tim": STOCH, "shop.sto": TIME}, ".", "shop.tim: .*swapped"),
    "several": (FILES | OTHERS, ".", "several core files"),
    "empty": (FILES | {"shop.sto": ""}, ".", "shop.sto: the file is empty"),
    "junk": (FILES | {"shop.cor": bytes(range(256))}, ".", "shop.cor: .*binary data"),
    "prose": ({"a.txt": "Dear reader"}, "a.txt", "not an SMPS, MPS or LP file"),
    "cut zip": ({"a.zip": zipped(FILES)[:200]}, "a.zip", "cut short"),
    "cut gzip": (FILES | {"shop.sto": gzip.compress(STOCH.encode())[:50]}, ".", "cut short"),
    "escaping zip": ({"a.zip": zipped(under("..", FILES))}, "a.zip", "outside the archive"),
    "absolute tar": ({"a.tar": tarred(under("/data", FILES))}, "a.tar", "outside the archive"),
    "link": ({"a.tar": tarred({"shop.cor": ""}, kind=tarfile.SYMTYPE)}, "a.tar", "is a link"),
    "escaping list": (FILES | {"in/a.smps": "../shop.cor"}, "in/a.smps", "line 1: .*next to this list"),
    "deep": (
        {"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.zip": zipped(FILES)})})})},
        "a.zip",
        "nested",
    ),
}


@pytest.mark.parametrize(("files", "given", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals(files, given, message, tmp_path):
    for name, content in files.items():
        save(tmp_path, name, content)
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path / given)
    assert str(tmp_path) not in str(refusal.value)


@pytest.mark.parametrize("pack", [zipped, lambda files: tarred(files, "w:gz")])
def test_unpacking_stops_at_the_limit(pack, tmp_path):
    path = save(tmp_path, "packed", pack(FILES | {"shop.sto": STOCH + "\n" * 100_000}))
    assert read(path, max_unpacked_bytes=150_000).scenarios == 2
    with pytest.raises(InputError, match=r"limit of 0\.05 MB"):
        read(path, max_unpacked_bytes=50_000)
