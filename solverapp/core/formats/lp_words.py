"""Reads names that the LP format forbids, such as `buy_08:00`, `flow-a` and `2020_buy`.

Gurobi, SCIP, PuLP and linopy write them all the same, and put blanks around every name. But `x-y` and `2x`
are also sound expressions, so a word is one name only where the file shows that it can be nothing else.
"""

import re
from collections.abc import Collection, Iterator

from solverapp.core.formats.lp_tokens import LISTS, NUMBER, Section, Token, split_lp, tokens_of
from solverapp.core.formats.text import some

_ODD = "odd"
_OPERATOR = re.compile(r"[-+*^<>=:]")
_RELATION = re.compile(r"[<>=]")
_LIMIT = re.compile(rf"[+-]?(?:{NUMBER}|inf(?:inity)?)?[<>=]|.*->", re.IGNORECASE)
_MULTIPLE = re.compile(rf"{NUMBER}(?:\*|[^\W\d_])")
_INDICES = re.compile(r"(?<=[^\s+\-*^<>=:\[(])\((?:[^()]|\([^()]*+\))*+\)")
# A hyphen between letters or digits, but not in an exponent.
_HYPHEN = re.compile(r"-(?<=\w-)(?<![\d.][eE]-)(?=\w)")
_WORD = re.compile(r"(?<!\S)[+-]?+(\w++(?:-\w++)++|\d++_\w*+)(?!\S)")


def split_lp_by_words(text: str) -> list[Section]:
    sections = split_lp(text, _words_of)
    names = _whole_names(sections)

    def parted(token: Token) -> list[Token]:
        if token.kind != _ODD:
            return [token]
        return [token._replace(kind="name")] if token.text in names else tokens_of(token.text, token.line)

    return [
        each._replace(tokens=[part for token in each.tokens for part in parted(token)]) for each in sections
    ]


def _words_of(line: str, number: int) -> list[Token]:
    """A word that is not one token stays whole for now."""
    tokens = []
    for at, word in enumerate(line.split()):
        if at == 0 and word.endswith(":") and word.strip(":"):
            tokens.append(Token("label", word[:-1], number))
            continue
        parts = tokens_of(word, number)
        if len(parts) > 1 and parts[0].kind == "sign":
            tokens.append(parts.pop(0))
            word = word[1:]
        tokens += parts if len(parts) == 1 else [Token(_ODD, word, number)]
    return tokens


def _variables_in(text: str) -> set[str]:
    return {part.text for part in tokens_of(text, 0) if part.kind == "name"}


def _whole_names(sections: list[Section]) -> set[str]:
    tokens = [token for section in sections for token in section.tokens]
    alone = {token.text for token in tokens if token.kind == "name"}
    parted = {token.text for token in tokens if token.kind == _ODD} - _names_beside(alone, sections)
    # Without blanks, as in `3x+y`, a variable may never stand by itself.
    return _names_beside(alone.union(*map(_variables_in, parted)), sections)


def _names_beside(variables: set[str], sections: list[Section]) -> set[str]:
    """The odd words that are names, given these plain variables."""

    def is_expression(word: str) -> bool:
        return _variables_in(word) <= variables

    def has_argument(word: str) -> bool:
        """As in `abs(x-y)`."""
        inner = _variables_in(re.sub(r"[(),]", " ", word.partition("(")[2]))
        return bool(inner) and inner <= variables

    terms: set[str] = set()
    names: set[str] = set()
    for section in sections:
        for at, token in enumerate(section.tokens):
            if token.kind != _ODD:
                continue
            word = token.text
            if section.kind in LISTS:
                is_name = word in terms or not is_expression(word)
            elif section.kind == "bounds":
                is_plausible = word[0].isalpha() or (word in terms and not _MULTIPLE.match(word))
                is_name = is_plausible and not _RELATION.search(word) and not is_expression(word)
            else:
                terms.add(word)
                is_doubtful = word[0].isdigit() or _RELATION.search(word)
                is_name = _is_named_term(section.tokens, at) and not (is_doubtful and is_expression(word))
            if is_name or (_has_odd_indices(word) and not has_argument(word)):
                names.add(word)
    # A writer that lets one such name through does so with all.
    oddities = set(map(_oddity, names)) - {""}
    return names | {word for word in terms if _oddity(word) in oddities and not is_expression(word)}


def _is_named_term(tokens: list[Token], at: int) -> bool:
    word, line = tokens[at].text, tokens[at].line
    before = [token.kind for token in tokens[max(at - 3, 0) : at]]
    has_factor = (
        before[-1:] == ["number"] and "relation" not in [kind for kind in before[:-1] if kind != "sign"][-1:]
    )
    if _RELATION.search(word):
        goes_on = any(
            each.kind in ("sign", "relation") and each.line == line for each in tokens[at + 1 : at + 2]
        )
        return goes_on and not _LIMIT.match(word) and not _RELATION.match(word[-1])
    if ":" in word:
        return has_factor or before[-1:] in (["sign"], ["label"])
    return has_factor and _oddity(word) == "digit"


def _has_odd_indices(word: str) -> bool:
    """As in `y(DE-1)#1`, where the operators are all between a name's brackets."""
    return [part.kind for part in tokens_of(_INDICES.sub("_", word), 0)] == ["name"]


def _oddity(word: str) -> str:
    operators = set(_OPERATOR.findall(_INDICES.sub("_", word)))
    if word[0].isdigit():
        return "" if operators - {"-"} else "digit"
    return "hyphen" if operators == {"-"} else ""


def doubtful_words(text: str, columns: Collection[str]) -> Iterator[str]:
    """Warns of words that were read as expressions, though a variable in them never stands by itself.

    And of names like `2x` and `3y`, all of which one lost sign, as in `3 4y`, would cause.
    """
    if len(multiples := [name for name in columns if _MULTIPLE.match(name)]) > 1:
        yield f"read as names, not as a number times a variable: {some(multiples)}; or is a sign missing?"
    if not (_HYPHEN.search(text) or any(name[0] == "_" for name in columns)):
        return
    text = re.sub(r"\\.*", "", text)
    if not (words := [word for word in dict.fromkeys(_WORD.findall(text)) if word not in columns]):
        return
    alone = {part.text for word in set(_WORD.sub("", text).split()) for part in tokens_of(word, 0)}
    doubtful = [
        word
        for word in words
        if any(part.kind == "name" and part.text not in alone for part in tokens_of(word, 0))
    ]
    if doubtful:
        yield (
            f"read as a difference or as a number times a variable: {some(doubtful)}; if these are names, "
            "write the model as MPS, or list them under Bounds"
        )
