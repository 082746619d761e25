"""Names, tags and notes."""

import re
from collections.abc import Iterable
from typing import Any

from solverapp.actions.errors import require_writer
from solverapp.core.errors import InputError
from solverapp.models import Instance, Labelled, Membership

NAME_LENGTH = 200
NOTES_LENGTH = 20_000
# Of any text in a request that has no bound of its own.
LONGEST_TEXT = 10_000
_TAG_LENGTH = 40
_MOST_TAGS = 20
# Databases refuse NUL and lone surrogates.
UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def relabel(member: Membership, subject: Labelled, **labels: Any) -> None:
    require_writer(member)
    fields = label_fields(**labels)
    if isinstance(subject, Instance) and fields.get("name") == "":
        raise InputError("an instance needs a name")
    for name, value in fields.items():
        setattr(subject, name, value)
    subject.save(update_fields=fields)


def label_fields(
    name: str | None = None, tags: Iterable[str] | None = None, notes: str | None = None
) -> dict[str, str]:
    """The checked values of the model's fields, for the labels that are given."""
    fields = {}
    if name is not None:
        fields["name"] = one_line(name, "a name")
    if tags is not None:
        fields["tag_text"] = _tag_text(tags)
    if notes is not None:
        if len(notes) > NOTES_LENGTH or UNSTORABLE.search(notes):
            raise InputError(f"notes are plain text of at most {NOTES_LENGTH:,} characters")
        fields["notes"] = notes
    return fields


def one_line(text: str, what: str, length: int = NAME_LENGTH) -> str:
    text = text.strip()
    if len(text) > length or not text.isprintable():
        raise InputError(f"{what} is one line of at most {length} characters; got {text[:60]!r}")
    return text


def _tag_text(given: Iterable[str]) -> str:
    words = (word for text in given for word in text.lower().replace(",", " ").split())
    tags: set[str] = set()
    for word in words:
        if word not in tags:
            tags.add(one_line(word, "a tag", _TAG_LENGTH))
        if len(tags) > _MOST_TAGS:
            raise InputError(f"there may be at most {_MOST_TAGS} tags")
    return f" {' '.join(sorted(tags))} " if tags else ""
