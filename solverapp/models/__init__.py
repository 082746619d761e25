from solverapp.models.accounts import ApiToken, Invitation, Membership, Role, Team, TeamOwned, User
from solverapp.models.instances import Draft, Instance, Original
from solverapp.models.jobs import Job, JobKind, JobState
from solverapp.models.runs import Analysis, Policy, Run

__all__ = [
    "Analysis",
    "ApiToken",
    "Draft",
    "Instance",
    "Invitation",
    "Job",
    "JobKind",
    "JobState",
    "Membership",
    "Original",
    "Policy",
    "Role",
    "Run",
    "Team",
    "TeamOwned",
    "User",
]
