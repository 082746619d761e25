"""Finds a problem's files in whatever users hand over."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from solverapp.core.errors import InputError
from solverapp.core.formats.roles import ROLE_OF_SUFFIX, SMPS_ROLES, SUFFIXES, Role, role_of, role_of_text
from solverapp.core.formats.scenario_folders import scenario_sources
from solverapp.core.formats.sources import Allowance, Source, is_litter, members
from solverapp.core.formats.text import decode, quoted, some

PathLike = str | os.PathLike[str]


_DEEPEST_NESTING = 3


@dataclass
class Package:
    """One file for each role that was found."""

    files: dict[Role, Source]
    warnings: list[str] = field(default_factory=list)
    # Every file of the role SCENARIO; `files` has the first.
    scenarios: list[Source] = field(default_factory=list)


def _folder_files(folder: Path, allowance: Allowance, prefix: str = "") -> list[Source]:
    try:
        names = sorted(name for name in os.listdir(folder) if name.lower().startswith(prefix.lower()))
        paths = [folder / name for name in names if not is_litter(name)]
        files = [Source.on_disk(path, allowance) for path in paths if path.is_file()]
        if not (files or prefix) and len(paths) == 1 and paths[0].is_dir() and not paths[0].is_symlink():
            return _folder_files(paths[0], allowance)
    except OSError as error:
        raise InputError(f"the folder cannot be read: {error.strerror}", file=folder.name) from None
    return files


def _choose(
    sources: Sequence[Source], place: str, wants_table: bool, depth: int
) -> list[tuple[Role, Source]]:
    """The files of one problem in a folder or an archive, which may hold other things too."""
    if scenarios := scenario_sources(sources):
        return [(Role.SCENARIO, source) for source in scenarios]
    named = [(ROLE_OF_SUFFIX[source.suffix], source) for source in sources if source.suffix in ROLE_OF_SUFFIX]
    if sorted(role for role, _ in named if role in SMPS_ROLES) == sorted(SMPS_ROLES) and not wants_table:
        return [(role, source) for role, source in named if role in SMPS_ROLES]
    found = [(role, source) for source in sources if (role := role_of(source))]
    roles = {role for role, _ in found}
    if Role.TABLE in roles and Role.MODEL in roles and (wants_table or Role.STOCH not in roles):
        return [(role, source) for role, source in found if role in (Role.MODEL, Role.TABLE)]
    smps = [(role, source) for role, source in found if role in SMPS_ROLES]
    listings = [source for role, source in found if role is Role.LISTING]
    if len(smps) > 3 and len(listings) == 1:
        return _listed(listings[0], sources)
    if smps:
        return smps
    for wanted in (Role.ARCHIVE, Role.BUNDLE, Role.POLICY_GRAPH, Role.TABLE):
        if wanted in roles:
            return [
                pair
                for role, source in found
                if role is wanted
                for pair in _open(role, source, wants_table, depth + 1)
            ]
    raise InputError("it holds no SMPS files, no model with a table and no .smipz archive", file=place)


def _listed(listing: Source, neighbours: Sequence[Source]) -> list[tuple[Role, Source]]:
    by_name = {source.name.lower(): source for source in neighbours} | {
        source.name: source for source in neighbours
    }
    found = []
    for number, line in enumerate(decode(listing.data, listing.name).split("\n"), 1):
        if not (line := line.strip()) or line[0] in "*#":
            continue
        whole = PureWindowsPath(line).name
        for name in [line] if whole in by_name or whole.lower() in by_name else line.split():
            if (source := _below(listing, name)) is None:
                base = PureWindowsPath(name).name
                source = by_name.get(base) or by_name.get(base.lower())
            if source is None or (role := role_of(source)) not in SMPS_ROLES:
                cause = f"{quoted(name)} is not a core, time or stoch file next to this list"
                raise InputError(cause, file=listing.name, line=number)
            found.append((role, source))
    return found


def _below(listing: Source, name: str) -> Source | None:
    """The named file, if it is in the list's own folder or below it: a list may come from anyone."""
    if listing.path is None:
        return None
    folder = listing.path.parent.resolve()
    path = Path(os.path.realpath(folder / name))
    return (
        Source.on_disk(path, listing.allowance)
        if path.is_relative_to(folder) and os.path.isfile(path)
        else None
    )


def _open(role: Role, source: Source, wants_table: bool, depth: int) -> list[tuple[Role, Source]]:
    if role is Role.BUNDLE:
        if depth >= _DEEPEST_NESTING:
            raise InputError("archives are nested too deeply", file=source.name)
        if not (source.is_zip or source.is_tar):
            raise InputError("the file is not a zip or tar archive", file=source.name)
        return _choose(members(source), source.name, wants_table, depth)
    if role is Role.LISTING and source.path:
        return _listed(source, _folder_files(source.path.parent, source.allowance))
    return [(role, source)]


def _from_path(path: Path, allowance: Allowance, wants_table: bool, alone: bool) -> list[tuple[Role, Source]]:
    if os.path.isdir(path):
        return _choose(_folder_files(path, allowance), path.name, wants_table, 0)
    if os.path.exists(path):
        source = Source.on_disk(path, allowance)
        if (role := role_of(source)) is None:
            role = _unknown_role(source, alone)
        return _open(role, source, wants_table, 0)
    beside = _folder_files(path.parent, allowance, path.name) if os.path.isdir(path.parent) else []
    if same_stem := [source for source in beside if source.stem.lower() == path.name.lower()]:
        return _choose(same_stem, path.name, wants_table, 0)
    raise InputError("there is no such file or folder", file=path.name or str(path))


def _unknown_role(source: Source, alone: bool) -> Role:
    if source.suffix in (".xls", ".ods", ".numbers", ".xlsb"):
        raise InputError("this kind of workbook is not supported; save it as .xlsx or .csv", file=source.name)
    decode(source.data, source.name)
    if alone:
        cause = "this is not an SMPS, MPS or LP file, a scenario table or an archive"
        raise InputError(cause, file=source.name)
    return Role.TABLE


def find_package(paths: Iterable[PathLike], allowance: Allowance, *, wants_table: bool = False) -> Package:
    given = list(dict.fromkeys(Path(path) for path in paths))
    if not given:
        raise InputError("no file was given")
    package = Package({})
    loose = [Source.on_disk(path, allowance) for path in given if os.path.isfile(path)]
    if len(loose) == len(given) and (scenarios := scenario_sources(loose)):
        return Package({Role.SCENARIO: scenarios[0]}, scenarios=scenarios)
    by_role: dict[Role, dict[object, Source]] = {}
    for path in given:
        for role, source in _from_path(path, allowance, wants_table, len(given) == 1):
            by_role.setdefault(role, {})[os.path.realpath(source.path) if source.path else source] = source
    if scenarios := list(by_role.pop(Role.SCENARIO, {}).values()):
        if others := [source.name for sources in by_role.values() for source in sources.values()]:
            raise InputError(
                f"a folder or archive of scenarios is a whole problem; give it without {some(others)}"
            )
        return Package({Role.SCENARIO: scenarios[0]}, scenarios=scenarios)
    if all(role in by_role for role in SMPS_ROLES) and not wants_table and Role.TABLE in by_role:
        package.warnings.append(
            f"ignored beside the SMPS files: {some(s.name for s in by_role.pop(Role.TABLE).values())}"
        )
    for role, sources in by_role.items():
        if len(sources) > 1:
            names = some(source.name for source in sources.values())
            raise InputError(f"there are several {role} files ({names}); name the files of one problem")
        (package.files[role],) = sources.values()
    if Role.ARCHIVE in package.files and len(package.files) > 1:
        raise InputError(
            "an archive holds a whole problem; give it alone", file=package.files[Role.ARCHIVE].name
        )
    if Role.POLICY_GRAPH in package.files and len(package.files) > 1:
        name = package.files[Role.POLICY_GRAPH].name
        raise InputError("a StochOptFormat file holds a whole problem; give it alone", file=name)
    if package.files.keys() < set(SMPS_ROLES) and not wants_table:
        _add_neighbours(package, [path for path in given if os.path.isfile(path)])
    _check_not_swapped(package)
    return package


def _add_neighbours(package: Package, given: list[Path]) -> None:
    """Completes SMPS files from their folder: by stem, or else where the folder leaves no choice."""
    known = [source for source in package.files.values() if source.path in given]
    if not known or known[0].path is None:
        return
    beside = _folder_files(known[0].path.parent, known[0].allowance)
    stems = [source.stem for source in known]
    missing = [role for role in SMPS_ROLES if role not in package.files]
    candidates = {role: [source for source in beside if source.suffix in SUFFIXES[role]] for role in missing}
    for role in missing:
        exact = [source for source in candidates[role] if source.stem in stems]
        loose = [source for source in candidates[role] if source.stem.lower() in map(str.lower, stems)]
        if same := exact or loose:
            package.files[role] = min(
                same, key=lambda source: (SUFFIXES[role].index(source.suffix), source.name)
            )
            if len(same) > 1:
                package.warnings.append(
                    f"of {some(source.name for source in same)}, {package.files[role].name} was read"
                )
    missing = [role for role in missing if role not in package.files]
    only = [candidates[role][0] for role in missing if len(candidates[role]) == 1]
    # A file with the stem of another candidate for a role that is filled belongs to that other problem.
    rivals = {s.stem for s in beside if ROLE_OF_SUFFIX.get(s.suffix) in package.files and s.stem not in stems}
    if only and len(only) == len(missing) and not any(source.stem in rivals for source in only):
        package.files |= zip(missing, only, strict=True)
        package.warnings.append(f"taken from the same folder: {some(source.name for source in only)}")


def _check_not_swapped(package: Package) -> None:
    for role in SMPS_ROLES:
        if (source := package.files.get(role)) and (content := role_of_text(source)) not in (None, role):
            cause = f"it is named as a {role} file but holds a {content} file; are the files swapped?"
            raise InputError(cause, file=source.name)


def missing_files(package: Package) -> InputError:
    """The refusal of a package that holds no whole problem."""
    name = next(iter(package.files.values())).name if package.files else None
    if package.scenarios:
        return InputError("there are several models; if each is a scenario, name the first-stage variables")
    if Role.TABLE in package.files:
        if Role.MODEL not in package.files:
            return InputError("a scenario table needs a model (.lp or .mps) with it", file=name)
        table = package.files[Role.TABLE].name
        return InputError("this is not a time or stoch file, and a table goes with a model alone", file=table)
    missing = [role for role in SMPS_ROLES if role not in package.files]
    wanted = " and ".join(f"the {role} file ({SUFFIXES[role][0]})" for role in missing)
    cause = f"{wanted} {'is' if len(missing) == 1 else 'are'} missing"
    if missing == [Role.TIME, Role.STOCH]:
        cause += "; or give a scenario table (.csv or .xlsx) with the model"
    return InputError(cause, file=name)
