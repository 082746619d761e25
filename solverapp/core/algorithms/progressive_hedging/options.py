from dataclasses import dataclass

from solverapp.core.model.options import option


@dataclass(frozen=True)
class Options:
    penalty_scale: float = option(
        1.0,
        "Multiplies the cost-based penalties. More is quicker, and less finds better plans.",
        minimum=1e-6,
    )
    rounds: int = option(60, "The most rounds, if the scenarios do not agree before.", minimum=1)
    fixing_lag: int = option(
        3, "Fix an integer column once the scenarios have agreed on it for this many rounds.", minimum=1
    )
    bundle_size: int | None = option(
        None,
        "Scenarios in each subproblem, for two stages. If unset it is 1, unless an integer first stage with"
        " a continuous recourse has over 400 rows in a scenario; then there are five bundles or more, of up"
        " to 10,000 nonzeros.",
        minimum=1,
    )
    solve_rest: bool = option(
        True, "Make plans by fixing the integers on which scenarios agree, and solving for the rest."
    )
