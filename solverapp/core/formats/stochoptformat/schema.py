"""The parts of a StochOptFormat file that bear on the problem."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, model_validator

Probability = Annotated[float, Field(ge=0, le=1)]
Finite = Annotated[float, Field(gt=-1e20, lt=1e20)]
_FIELDS = {
    "Variable": ("name",),
    "ScalarAffineFunction": ("terms", "constant"),
    "ScalarQuadraticFunction": ("affine_terms", "quadratic_terms", "constant"),
    "VectorOfVariables": ("variables",),
    "VectorAffineFunction": ("terms", "constants"),
}


class Version(BaseModel):
    major: float
    minor: float


class Term(BaseModel):
    variable: str
    coefficient: Finite


class QuadraticTerm(BaseModel):
    variable_1: str
    variable_2: str
    coefficient: Finite


class VectorTerm(BaseModel):
    output_index: int
    scalar_term: Term


class Function(BaseModel):
    """The fields of every supported `type`."""

    type: str
    name: str = ""
    variables: list[str] = Field(default_factory=list)
    terms: list[Term | VectorTerm] = Field(default_factory=list)
    affine_terms: list[Term | VectorTerm] = Field(default_factory=list)
    quadratic_terms: list[QuadraticTerm | dict[str, object]] = Field(default_factory=list)
    constant: Finite = 0.0
    constants: list[Finite] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_its_fields(self) -> Self:
        if missing := [name for name in _FIELDS.get(self.type, ()) if name not in self.model_fields_set]:
            raise ValueError(f"the function lacks its {missing[0]}")
        return self


class Set(BaseModel):
    type: str
    lower: float | list[float] | None = None
    upper: float | list[float] | None = None
    value: float | None = None


class Constraint(BaseModel):
    name: str = ""
    function: Function
    set: Set


class Objective(BaseModel):
    sense: Literal["min", "max", "feasibility"]
    function: Function | None = None


class Variable(BaseModel):
    name: str


class Model(BaseModel):
    version: Version
    variables: list[Variable]
    objective: Objective
    constraints: list[Constraint]


class State(BaseModel):
    incoming: str = Field(alias="in")
    outgoing: str = Field(alias="out")


class Subproblem(BaseModel, extra="forbid"):
    state_variables: dict[str, State]
    random_variables: list[str] = Field(default_factory=list)
    subproblem: Model


class Realization(BaseModel):
    probability: Probability
    support: dict[str, Finite]


# A misspelt `successors` or `realizations` would silently give another problem.
class Node(BaseModel, extra="forbid"):
    subproblem: str
    realizations: list[Realization] = Field(default_factory=list)
    successors: dict[str, Probability] = Field(default_factory=dict)


class Root(BaseModel):
    state_variables: dict[str, Finite]
    successors: dict[str, Probability]


class Document(BaseModel):
    version: Version
    name: str = ""
    root: Root
    nodes: dict[str, Node]
    subproblems: dict[str, Subproblem]
