"""Every list is one page of `items`, with the size of the whole."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

from django.db.models import QuerySet
from ninja import Schema
from pydantic import BaseModel, Field

from solverapp.api.inputs import Text

Item = TypeVar("Item")


class Paging(Schema):
    page: Annotated[int, Field(ge=1, le=10**9)] = 1
    page_size: Annotated[int, Field(ge=1, le=500)] = 50

    @property
    def span(self) -> slice:
        return slice((self.page - 1) * self.page_size, self.page * self.page_size)

    def answer(self, items: Sequence[Any], count: int) -> dict[str, Any]:
        return {"items": items, "count": count, "page": self.page, "pages": math.ceil(count / self.page_size)}

    def of(
        self, things: QuerySet[Any] | Sequence[Any], show: Callable[[Any], Any] = lambda same: same
    ) -> dict[str, Any]:
        count = things.count() if isinstance(things, QuerySet) else len(things)
        return self.answer([show(thing) for thing in things[self.span]], count)


class Search(Paging):
    q: Annotated[Text, Field(description="Words that must all occur in the name, tags or notes.")] = ""
    tag: Text = ""
    user: Text = ""
    sort: Annotated[Text, Field(description="A key, with a minus sign for descending order.")] = "-id"

    def filters(self) -> dict[str, Any]:
        return self.model_dump(exclude={"page", "page_size"})


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    count: int
    page: int
    pages: int
