"""From the description of an experiment to its checked instances and variants. Nothing is stored here."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.conf import settings
from django.http import Http404

from solverapp.actions import generators
from solverapp.actions import variants as what_if
from solverapp.actions.labels import one_line
from solverapp.actions.runs import FRUITLESS, typed_options
from solverapp.core.errors import InputError
from solverapp.core.formats.changes import Change
from solverapp.core.model.options import parse_options
from solverapp.core.reporting.what_if import swept_changes
from solverapp.core.solving import check_request
from solverapp.jobs.kinds import unreadable
from solverapp.models import Instance, Membership

Data = dict[str, Any]

MOST_VARIANTS = 50


@dataclass(frozen=True)
class Grid:
    family: str
    # The values of each parameter. Every combination is a point.
    parameters: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    replications: int = 1
    # Of each point's first replication; the others count up from it.
    seed: int = 0


@dataclass(frozen=True)
class Sweep:
    instance: int
    # Such as "cost[ship_*]*=", perhaps with the values behind it.
    change: str
    values: Sequence[float] = ()


@dataclass(frozen=True)
class Design:
    request: Data
    # The label and instances of each group. Those of a grid or a sweep are not saved yet.
    groups: list[tuple[str, list[Instance]]]
    variants: list[Data]

    @property
    def instances(self) -> list[Instance]:
        return [instance for _, members in self.groups for instance in members]

    @property
    def run_count(self) -> int:
        return len(self.instances) * len(self.variants)

    def warnings(self) -> list[str]:
        """Judged by default options, and only on instances that exist already."""
        found = []
        for name in dict.fromkeys(variant["algorithm"] for variant in self.variants):
            verdicts = [each.summary["algorithms"].get(name) for each in self.instances if each.summary]
            if reasons := [verdict["reason"] for verdict in verdicts if verdict and not verdict["applies"]]:
                found.append(f"{name} may fail on {len(reasons)} of the instances: {reasons[0]}")
        return found


def design(
    member: Membership,
    instance_ids: Sequence[int],
    grid: Grid | None,
    algorithms: Sequence[Data],
    options: Data,
    sweep: Sweep | None = None,
) -> Design:
    """Each of `algorithms` has `algorithm`, and perhaps a `label`, and `options` over the common ones."""
    if bool(instance_ids) + bool(grid) + bool(sweep) != 1:
        raise InputError("an experiment takes either some instances, or a generator grid, or a sweep")
    if not algorithms:
        raise InputError("an experiment needs at least one algorithm")
    check_variant_count(len(algorithms))
    instance_ids = list(dict.fromkeys(instance_ids))
    count = math.prod(map(len, grid.parameters.values())) * grid.replications if grid else len(instance_ids)
    changes = swept_changes(sweep.change, sweep.values) if sweep else []
    if (count := count or len(changes)) < 1:
        raise InputError(
            "a grid needs at least one replication, and a value for each parameter that it names"
        )
    if (runs := count * len(algorithms)) > settings.MAX_EXPERIMENT_RUNS:
        raise InputError(
            f"this makes {runs:,} runs, and an experiment may have {settings.MAX_EXPERIMENT_RUNS:,}"
        )
    groups = (
        _generated(member, grid) if grid else _chosen(member, [sweep.instance] if sweep else instance_ids)
    )
    if sweep:
        groups = _swept(member, groups[0][1][0], changes)
    variants = [_variant(choice, options) for choice in algorithms]
    labels = [variant["label"] for variant in variants]
    if repeated := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"the algorithm {repeated!r} is listed twice")
    request = {"instances": instance_ids, "generator": grid and vars(grid), "algorithms": variants}
    if sweep:
        values = [each.value for each in changes]
        request["sweep"] = {"instance": sweep.instance, "change": changes[0].stem, "values": values}
    return Design(request, groups, variants)


def check_variant_count(count: int) -> None:
    if count > MOST_VARIANTS:
        raise InputError(
            f"an experiment may have {MOST_VARIANTS} option sets over all its algorithms; got {count:,}"
        )


def _variant(choice: Data, common: Data) -> Data:
    algorithm, own = choice["algorithm"], choice.get("options") or {}
    check_request(algorithm, common | own)
    options = typed_options(algorithm, common | own)
    made_up = _described(algorithm, {key: options[key] for key in own})
    label = one_line(choice.get("label") or made_up[:200], "a label") or algorithm
    return {"label": label, "algorithm": algorithm, "options": options}


def _chosen(member: Membership, ids: list[int]) -> list[tuple[str, list[Instance]]]:
    found = (
        Instance.objects.filter(team=member.team_id)
        .select_related("job")
        .defer("profile", "outline")
        .in_bulk(ids)
    )
    for pk in ids:
        if pk not in found:
            raise Http404(f"there is no instance {pk}")
        if found[pk].state in FRUITLESS:
            raise unreadable(found[pk])
    return [(found[pk].name, [found[pk]]) for pk in ids]


def _swept(member: Membership, parent: Instance, changes: list[Change]) -> list[tuple[str, list[Instance]]]:
    groups = [(str(each), [what_if.unsaved(member, parent, [each])]) for each in changes]
    # Only a value can make the others fail, and then only its own run.
    what_if.preview(parent, changes[:1])
    return groups


def _generated(member: Membership, grid: Grid) -> list[tuple[str, list[Instance]]]:
    family = generators.family_named(grid.family)
    seeds = range(grid.seed, grid.seed + grid.replications)
    groups = {}
    for values in itertools.product(*grid.parameters.values()):
        point = dict(zip(grid.parameters, values, strict=True))
        generators.size_of(family, point)
        parsed = parse_options(family.parameters, point)
        label = _described(family.name, {key: getattr(parsed, key) for key in point})
        groups[label] = [generators.unsaved(member, family, point, seed) for seed in seeds]
    return list(groups.items())


def _described(name: str, values: Data) -> str:
    return " ".join([name, *(f"{key}={str(value).lower()}" for key, value in values.items())])
