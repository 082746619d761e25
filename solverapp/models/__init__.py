from solverapp.models.accounts import (
    ApiToken,
    Invitation,
    Membership,
    PasswordAttempt,
    PasswordReset,
    Role,
    Team,
    TeamOwned,
    User,
)
from solverapp.models.endpoints import Endpoint, EndpointMove
from solverapp.models.evaluations import Evaluation
from solverapp.models.experiments import Experiment
from solverapp.models.instances import Draft, Instance, Original
from solverapp.models.jobs import Job, JobKind, JobState
from solverapp.models.labels import Labelled
from solverapp.models.lookups import LookupCount, UnseenScenario
from solverapp.models.runs import Analysis, Policy, Report, Run
from solverapp.models.simulations import Simulation
from solverapp.models.workers import Worker

__all__ = [
    "Analysis",
    "ApiToken",
    "Draft",
    "Endpoint",
    "EndpointMove",
    "Evaluation",
    "Experiment",
    "Instance",
    "Invitation",
    "Job",
    "JobKind",
    "JobState",
    "Labelled",
    "LookupCount",
    "Membership",
    "Original",
    "PasswordAttempt",
    "PasswordReset",
    "Policy",
    "Report",
    "Role",
    "Run",
    "Simulation",
    "Team",
    "TeamOwned",
    "UnseenScenario",
    "User",
    "Worker",
]
