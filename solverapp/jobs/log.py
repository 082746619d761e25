"""A job's log, which stays short however long the job runs."""

MOST_CHARACTERS = 100_000
# The first lines say what was chosen and assumed, so it is the middle that goes.
_HEAD_CHARACTERS = 10_000
_LONGEST_LINE = 5000
_CUT = "[Lines are left out here.]\n"


def appended(log: str, text: str) -> str:
    log += f"{text[:_LONGEST_LINE]}{'…' * (len(text) > _LONGEST_LINE)}\n"
    if len(log) <= MOST_CHARACTERS:
        return log
    head = log[: log.rfind("\n", 0, _HEAD_CHARACTERS) + 1].partition(_CUT)[0] + _CUT
    return head + log[len(head) - MOST_CHARACTERS :].partition("\n")[2]
