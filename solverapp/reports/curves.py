"""The points of an experiment's charts, for each variant.

- Performance profile: Dolan and Moré's: the share of instances that a variant solved within a multiple of the
  fastest time. An instance counts once all its runs have finished or failed. Times under 1 ms count as 1 ms.
- Time against scenarios: The mean time of the finished runs at each number of scenarios.
- Accuracy against time: For each run, |objective − best| / max(|best|, 1), where best is the experiment's
  best unsampled objective on that instance.
- Convergence: All variants' bounds on one instance. The menu has the first replication of up to 50 groups;
  compare runs for any other.

A series is thinned to 150 points, or 200 for convergence. The downloads are never thinned.
"""

import math
from statistics import fmean

from solverapp.core.model.result import relative_gap
from solverapp.reports.outcomes import Outcome, grouped

Curves = dict[int, list[tuple[float, float]]]

# Shorter times are noise, and would make ratios of any size.
_SHORTEST_SECONDS = 1e-3


def performance_profiles(outcomes: list[Outcome]) -> Curves:
    """Dolan and Moré's: the share of instances solved within a factor of the fastest variant's time.

    An instance counts once all its runs have finished or failed, so that no variant gains by going first.
    """
    instances = grouped(outcomes, lambda each: each.instance).values()
    complete = [runs for runs in instances if all(each.state in ("finished", "failed") for each in runs)]
    ratios: dict[int, list[float]] = {each.variant: [] for runs in complete for each in runs}
    for runs in complete:
        times = {each.variant: _seconds(each) for each in runs if each.is_solved}
        for variant, seconds in times.items():
            ratios[variant].append(seconds / min(times.values()))
    if not (widest := max((ratio for found in ratios.values() for ratio in found), default=0)):
        return {}
    curves = {}
    for variant, found in ratios.items():
        shares = {1.0: 0.0} | {ratio: count / len(complete) for count, ratio in enumerate(sorted(found), 1)}
        curves[variant] = [*shares.items(), (1.2 * widest, len(found) / len(complete))]
    return curves


def time_by_scenarios(outcomes: list[Outcome]) -> Curves:
    sized = (each for each in outcomes if each.is_finished and each.scenarios)
    curves: Curves = {}
    for (variant, count), runs in sorted(
        grouped(sized, lambda each: (each.variant, each.scenarios or 0)).items()
    ):
        curves.setdefault(variant, []).append((count, fmean(map(_seconds, runs))))
    return curves


def error_by_time(outcomes: list[Outcome]) -> Curves:
    """Each run's relative distance from the best exact objective found for its problem."""
    valued = [(each, each.objective) for each in outcomes if each.is_finished and each.objective is not None]
    best: dict[tuple[int, str], float] = {}
    for each, objective in valued:
        if each.is_exact:
            best[each.problem] = min(best.get(each.problem, math.inf), each.sign * objective)
    curves: Curves = {}
    for each, objective in valued:
        if (target := best.get(each.problem)) is not None:
            error = relative_gap(target, each.sign * objective, each.gap_floor) or 0.0
            curves.setdefault(each.variant, []).append((_seconds(each), error))
    return {variant: sorted(points) for variant, points in curves.items()}


def _seconds(outcome: Outcome) -> float:
    return max(outcome.seconds or 0, _SHORTEST_SECONDS)
