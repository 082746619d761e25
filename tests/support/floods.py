"""Requests that would cost seconds or gigabytes if read whole: the path, the body, and the cause."""

LONG_NUMBER = "9" * 199_999
_RUNS, _LOOKUP = "/api/v1/runs", "/api/v1/policies/{policy}/lookup"


def _list(item, count):
    return "[" + ",".join([item] * count) + "]"


def _map(value, count):
    return "{" + ",".join(f'"k{at}":{value}' for at in range(count)) + "}"


API_FLOODS = {
    "a million tags": (_RUNS, lambda: f'{{"instance":1,"tags":{_list("0", 10**6)}}}', "items in lists"),
    "empty lists": (_RUNS, lambda: f'{{"tags":{_list("[]", 3 * 10**6)}}}', "lists and objects"),
    "deep lists": (_RUNS, lambda: "[" * 9000 + "]" * 9000, "cannot be read as JSON"),
    "a plan of strings": (_RUNS, lambda: f'{{"start":{_map(chr(34) * 2, 400_000)}}}', "keys"),
    "a list of strings": (_RUNS, lambda: f'{{"tags":{_list(chr(34) * 2, 20_001)}}}', "not numbers"),
    "a long start": (_RUNS, lambda: f'{{"start":{_map("0", 400_000)},"instance":1}}', "keys"),
    "a long plan": (
        "/api/v1/instances/{instance}/evaluations",
        lambda: f'{{"plan":{_map("0", 400_000)}}}',
        "10,003 keys",
    ),
    "long integers": (_RUNS, lambda: f'{{"tags":{_list(LONG_NUMBER, 45)}}}', "400 digits"),
    "a long name": (_RUNS, lambda: f'{{"instance":1,"name":"{"x" * 9 * 10**6}"}}', "name: "),
    "options": ("/api/v1/runs/{run}/clone", lambda: f'{{"options":{_map("0", 400_000)}}}', "keys"),
    "a lookup of strings": (_LOOKUP, lambda: f'{{"values":{_map(chr(34) * 2, 400_000)}}}', "keys"),
    "a batch of numbers": (f"{_LOOKUP}s", lambda: f'{{"lookups":{_list("0", 15_000)}}}', "lookups"),
}
FORM_FLOODS = {
    "sign-in fields": ("/sign-in", lambda: "a=1&" * 99_000, "2,000 fields"),
    "long notes": ("/runs/{run}/edit", lambda: "notes=" + "%41" * 3 * 10**6, "may send at most"),
    "a plan in escapes": (
        "/instances/{instance}/evaluate",
        lambda: "plan=" + "%0A" * 10**6,
        "may send at most",
    ),
    "lookup fields": ("/policies/{policy}/lookup", lambda: "value=&" * 60_000, "fields"),
}
