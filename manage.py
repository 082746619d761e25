#!/usr/bin/env python3
"""Run any smipweb command from a checkout, or `test` or `benchmark`. Makes .venv on first use.

Only the standard library may be imported here: nothing else is installed yet.
"""

import hashlib
import os
import platform
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
CONSTRAINTS = ROOT / "constraints.txt"
# Those for which every pin has a wheel. The last numba for Intel Macs sets their limit.
OLDEST_PYTHON, NEWEST_PYTHON, NEWEST_ON_INTEL_MACS = (3, 11), (3, 14), (3, 13)
# A file's tests stay together, since they share servers and other costly fixtures. Ordered by
# their number of tests, the files with a few slow ones would come last, and leave cores idle.
TEST_COMMAND = [
    "pytest",
    "--numprocesses=logical",
    "--maxprocesses=4",
    "--dist=loadfile",
    "--no-loadscope-reorder",
]


def check_platform() -> None:
    if os.name != "posix":
        sys.exit("smipweb runs on Linux and macOS. On Windows, run it inside WSL.")
    is_intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
    newest = NEWEST_ON_INTEL_MACS if is_intel_mac else NEWEST_PYTHON
    # An environment that another Python has made is of use to a later one too.
    if sys.version_info < OLDEST_PYTHON or (sys.version_info[:2] > newest and not PYTHON.exists()):
        sys.exit(
            "smipweb needs Python {}.{} to {}.{}; ".format(*OLDEST_PYTHON, *newest)
            + "this is {}.{}. Run manage.py with one of those.".format(*sys.version_info)
        )


def requirements(extra: str) -> list[str]:
    """The packages of an extra in pyproject.toml; "base" is those that the product itself needs."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return project["dependencies"] if extra == "base" else project["optional-dependencies"][extra]


def stamp(extra: str) -> Path:
    """A file that exists once this extra is installed at the present pins."""
    digest = hashlib.sha256(CONSTRAINTS.read_bytes() + repr(requirements(extra)).encode()).hexdigest()
    return VENV / f"installed-{extra}-{digest[:16]}"


def create_environment() -> None:
    print(f"Creating {VENV} ...", file=sys.stderr)
    if subprocess.call([sys.executable, "-m", "venv", "--clear", VENV], stdout=sys.stderr):
        sys.exit(
            "Could not create a virtual environment. Python's venv module must be installed; "
            "on Debian and Ubuntu: sudo apt install python3-venv"
        )


def install(extras: list[str]) -> None:
    # An environment made by another tool, or cut short, may have no pip.
    if not (VENV / "bin" / "pip").exists() and subprocess.call(
        [PYTHON, "-m", "ensurepip", "--default-pip"], stdout=sys.stderr
    ):
        create_environment()
    print("Installing packages; this takes about a minute the first time ...", file=sys.stderr)
    packages = [package for extra in extras for package in requirements(extra)]
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "-c", CONSTRAINTS, *packages], stdout=sys.stderr):
        sys.exit("Installing failed; see pip's message above. Run the same command to try again.")
    for extra in extras:
        for outdated in VENV.glob(f"installed-{extra}-*"):
            outdated.unlink()
        stamp(extra).touch()


def ensure_environment(*extras: str) -> None:
    import fcntl

    # Two commands started together must not install over each other.
    with open(__file__, "rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not PYTHON.exists():
            create_environment()
        if missing := [extra for extra in ("base", *extras) if not stamp(extra).exists()]:
            install(missing)


def main(arguments: list[str]) -> None:
    check_platform()
    if arguments[:1] in (["test"], ["benchmark"]):
        ensure_environment(*{"test", arguments[0]})
        os.chdir(ROOT)
        if arguments[0] == "test":
            # The tests start many processes. None should compile our sources again, or spin idle threads.
            os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command = [*(TEST_COMMAND if arguments[0] == "test" else ["benchmarks"]), *arguments[1:]]
    else:
        ensure_environment()
        command = ["smipweb", *arguments]
    os.environ.setdefault("SMIPWEB_DATA_DIR", str(ROOT / "data"))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    # -P keeps the user's own files in the current folder from shadowing our imports.
    os.execv(PYTHON, [str(PYTHON), "-P", "-m", *command])


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
