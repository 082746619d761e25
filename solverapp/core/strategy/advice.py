"""What to say when no algorithm takes a problem: the obstacle, and the one or two things that would help."""

from collections.abc import Mapping, Sequence

from solverapp.core.model.problem import Problem
from solverapp.core.model.stagewise import is_stagewise

_SAMPLE = "solve a sample (the option `sample`), or a smaller one"


def stagewise_method(problem: Problem) -> str:
    return "sddip" if problem.core.integer.any() else "nested-l-shaped"


def what_would_help(problem: Problem, refusals: Mapping[str, str], options: Sequence[str]) -> str:
    """`refusals` has each method's reason, the most promising first. `options` have narrowed the choice."""
    if options:
        causes = "; ".join(f"{name}: {reason}" for name, reason in list(refusals.items())[:2])
        return f"no algorithm with the option {', '.join(options)} applies ({causes}). Leave the option out."
    cause, *cures = _obstacle_and_cures(problem, refusals)
    return f"no algorithm applies: {cause}" + (f". What would help: {'; or '.join(cures)}." if cures else "")


def _obstacle_and_cures(problem: Problem, refusals: Mapping[str, str]) -> list[str]:
    whole, is_tree = refusals["extensive-form"], problem.stages > 2
    if len(problem.soft_rows):
        cause = refusals.get("sampled-chance", whole)
        return [cause] if "`sample`" in cause else [cause, _SAMPLE, "make the soft rows hold, with a penalty"]
    if problem.scenarios is None:
        cause = "the distribution is continuous; solve a sample of it (the option `sample`)"
        discrete = ", or give each stage discrete outcomes, which can be solved over any number of stages"
        return [cause + discrete * (is_tree and is_stagewise(problem))]
    if is_tree and is_stagewise(problem):
        cause = refusals.get(stagewise_method(problem), whole)
        return [cause, "give each stage fewer outcomes", _SAMPLE]
    chain = "state the data as independent stages or a Markov chain, which `fit_markov` fits to a sample"
    return [whole, _SAMPLE, *([chain] if is_tree else [])]
