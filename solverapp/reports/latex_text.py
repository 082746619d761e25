"""Users' text for LaTeX, so that it compiles under any engine with no package or font encoding loaded."""

import unicodedata

# For any other character: itself if the engine or a loaded encoding knows it, or else its code point.
FALLBACK = r"\smipwebchar"
FALLBACK_DEFINITION = (
    rf"\providecommand{{{FALLBACK}}}[2]{{\ifdefined\Umathchar#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else{[}U+#2{]}\fi\fi}%"
)

_GREEK = {
    "αβγδεζηθικλμ": "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu",
    "νξπρςστυφχψω": "nu xi pi rho varsigma sigma tau upsilon varphi chi psi omega",
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "µϵϑϕ": "mu epsilon vartheta phi",
}
_SIGNS = {"≤≥≠≈∞−∈∑√∂": "leq geq neq approx infty mathord- in Sigma surd partial"}
_MATH = {
    character: f"\\{name}"
    for characters, names in (_GREEK | _SIGNS).items()
    for character, name in zip(characters, names.split(), strict=True)
} | {greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)}
_TEXT = (
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # At the start of a row, these would be read as arguments of the line break before it.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
# LaTeX knows these, but stops at them in its default font encoding.
_ONLY_IN_T1 = frozenset("«»ÐÞðþĄąĐđĘęĮįŊŋŲųǪǫ˛‚„‹›")
# LaTeX lacks many letters that it could build, so all with these marks are spelt out.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_BELOW = "\u0323\u0327"


def latex_text(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character.isascii():
        return _TEXT.get(character, character)
    if character in _ONLY_IN_T1:
        return rf"{{\ifdefined\Umathchar\else\fontencoding{{T1}}\selectfont\fi {character}}}"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base in _MATH and marks in ([], ["\u0301"]):
        return rf"$\acute{{{_MATH[base]}}}$" if marks else f"${_MATH[base]}$"
    if character in _MATH:
        return f"${_MATH[character]}$"
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        letter = f"\\{base}" if base in "ij" and marks[0] not in _BELOW else base
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{FALLBACK}{{{character}}}{{{ord(character):04X}}}"
