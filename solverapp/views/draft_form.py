"""The choices of the guided upload, which are the keywords of `read`."""

from typing import Any

from django import forms

from solverapp.actions.labels import LONGEST_TEXT
from solverapp.actions.uploads import LONGEST_PATTERNS, NAME_LENGTH, read_options
from solverapp.core.formats.table.options import OPPOSITE
from solverapp.models import Draft

_DETECT = ("", "Detect")
_BY_LINE = ("map", "scale", "expected", "chance", "node_chance")
_ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western European (Windows)",
    "mac_roman": "Western European (Mac)",
    "cp850": "Western European (DOS)",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}


_EMPTY = [
    ("", "Refuse the table"),
    ("drop", "Drop those scenarios"),
    ("keep", "Keep the model's value"),
    ("zero", "Count them as 0"),
]


def _lines(label: str, help_text: str) -> forms.CharField:
    widget = forms.Textarea({"rows": 2, "spellcheck": "false"})
    return forms.CharField(
        required=False, max_length=LONGEST_PATTERNS, label=label, help_text=help_text, widget=widget
    )


def _shown(names: dict[str, Any], most: int) -> str:
    return ", ".join(names["first"][:most]) + ", …" * (names["count"] > most)


class DraftForm(forms.Form):
    first_stage = forms.CharField(
        required=False,
        max_length=LONGEST_PATTERNS,
        label="First-stage variables",
        help_text="Names or patterns, with spaces between them. * stands for any text, ? for one character.",
        widget=forms.TextInput({"autocomplete": "off", "spellcheck": "false"}),
    )
    period = forms.CharField(
        required=False,
        max_length=LONGEST_TEXT,
        label="Does the future come to light in steps?",
        widget=forms.Select,
    )
    stages = _lines(
        "Later stages", "Patterns, a line for each stage from the second. The rest form one more."
    )
    scale = _lines("Columns that multiply entries", "One to a line, as in fuel_price=cost[ship_*].")
    map = _lines("Columns that replace entries", "With nothing after the =, the column is left out.")
    expected = _lines("Rows that hold on average", "Names or patterns, such as emissions or fill_*.")
    chance = _lines("Rows that hold together with a probability", "One to a line, as in cover_*=0.95.")
    node_chance = _lines("Likewise at each node of a tree", "Given the past, as in funded_*=0.9.")
    empty = forms.ChoiceField(required=False, label="Empty cells", choices=_EMPTY)
    flip = forms.BooleanField(required=False)
    decimal = forms.ChoiceField(
        required=False,
        label="Decimal mark",
        choices=[_DETECT, (".", "Point: 1,234.5"), (",", "Comma: 1.234,5")],
    )
    encoding = forms.ChoiceField(required=False, choices=[_DETECT, *_ENCODINGS.items()])
    sheet = forms.CharField(required=False, strip=False, max_length=LONGEST_TEXT, widget=forms.Select)
    name = forms.CharField(required=False, max_length=NAME_LENGTH)
    maximize = forms.BooleanField(required=False)

    def __init__(self, data: Any, draft: Draft) -> None:
        options, preview = draft.options, draft.preview or {}
        lines = {key: "\n".join(options.get(key, ())) for key in _BY_LINE}
        lines["stages"] = "\n".join(options.get("stages", ())[1:])
        super().__init__(data, initial=options | lines | {"name": draft.name})
        sheets = preview.get("sheets", [])
        self.fields["period"].widget.choices = [("", "No: all at once, or in the stages that I name")] + [
            (
                each["spelling"],
                f"A stage for each of {_shown(each['labels'], 4)} in {_shown(each['families'], 3)}",
            )
            for each in preview.get("periods", ())
        ]
        self.fields["sheet"].widget.choices = [_DETECT, *((name, name) for name in sheets)]

    def options(self) -> dict[str, Any]:
        given = {key: value for key, value in self.cleaned_data.items() if key != "name"}
        for key in ("stages", *_BY_LINE):
            given[key] = [line.strip() for line in given[key].splitlines() if line.strip()]
        return read_options(**given | {"stages": ["", *given["stages"]], "flip": given["flip"] and OPPOSITE})
