"""How the threads are shared: from the entrants' claims to who works now.

No more entrants work at once than there are threads. A *favourite* gets as much time as all the others
together: a method that is closing in on a proof, and HiGHS on a small form or as the leader, until it falls
far behind.
"""

import math
import time

from solverapp.core.search.monitor import Monitor
from solverapp.core.strategy import tuning
from solverapp.core.strategy.entrants import ON_THE_WHOLE_FORM
from solverapp.core.strategy.runner import Runner

Claims = dict[Runner, float]


def claims_of(runners: list[Runner], monitor: Monitor) -> Claims:
    """Of those that have work to do."""
    now, target = (
        time.perf_counter(),
        min(monitor.objective, monitor.bound + tuning.WIDEST_GAP * abs(monitor.bound) + 1e-9),
    )
    clocks = {
        runner: runner.turn.seconds_worked()
        for runner in runners
        if not runner.has_ended
        and runner.turn.resting_until <= now
        and (monitor.plan is not None or not runner.entrant.needs_plan)
    }
    gaps = {runner: runner.standing.expected_gap(seconds, target) for runner, seconds in clocks.items()}
    least = min(gaps.values(), default=math.inf)
    claims = {
        runner: runner.standing.claim(seconds, target, least, is_method=runner.entrant.is_method)
        for runner, seconds in clocks.items()
    }

    def is_favourite(runner: Runner) -> bool:
        entrant, gap = runner.entrant, gaps[runner]
        if entrant.name in ON_THE_WHOLE_FORM and entrant.promise == 1:
            return clocks[runner] < entrant.warm_up or gap <= tuning.FAR_BEHIND * least
        is_near = (
            entrant.is_method and gap == least <= tuning.WITHIN_REACH * abs(monitor.objective) < math.inf
        )
        return is_near and runner.standing.trend(clocks[runner], monitor.objective) <= tuning.GAINING

    # Only a method can end the search. Each favourite has as much time as all the others together.
    favourites = [runner for runner in claims if is_favourite(runner)]
    others = sum(claim for runner, claim in claims.items() if runner not in favourites)
    return claims | {runner: max(claims[runner], len(favourites) * others) for runner in favourites}


def charge(runners: list[Runner], claims: Claims, seconds: float) -> None:
    """Book the time that has passed: what each has used, and what it was owed."""
    total, in_use = sum(claims.values()) or 1.0, sum(runner.threads_in_use for runner in runners)
    for runner in runners:
        used, owed = seconds * runner.threads_in_use, seconds * in_use * claims.get(runner, 0.0) / total
        runner.used += used
        runner.credit = min(max(runner.credit + owed - used, -tuning.MOST_CREDIT), tuning.MOST_CREDIT)


def deal(runners: list[Runner], claims: Claims, threads: int, *, anew: bool) -> None:
    """Hand the threads to those who are owed most. Unless `anew`, only those that have come free."""
    total = sum(claims.values()) or 1.0
    wanted = {runner: 0 if anew else runner.turn.threads for runner in claims}
    for runner, claim in claims.items() if anew else ():
        # Whole threads that a claim covers are never taken away.
        sure = int(threads * claim / total + 1e-9)
        wanted[runner] = sure if runner.entrant.uses_threads else min(sure, 1)
    for _ in range(threads - sum(wanted.values())):
        if takers := [runner for runner in claims if runner.entrant.uses_threads or not wanted[runner]]:
            # A second thread gains less than the first.
            wanted[
                max(
                    takers,
                    key=lambda each: (each.credit - 2 * tuning.TURN_SECONDS * wanted[each], claims[each]),
                )
            ] += 1
    for runner in runners:
        if runner.turn.threads > wanted.get(runner, 0):
            runner.grant(wanted.get(runner, 0))
    free = threads - sum(runner.threads_in_use for runner in runners)
    for runner in sorted(wanted, key=lambda each: -claims[each]):
        granted = min(wanted[runner], runner.threads_in_use + max(free, 0))
        if granted > runner.turn.threads:
            free -= granted - runner.threads_in_use
            runner.grant(granted)
