"""A performance profile (Dolan and Moré, 2002) as SVG."""

import math
from collections.abc import Mapping, Sequence

_LEFT, _TOP, _WIDTH, _HEIGHT = 64, 20, 540, 260
_MULTIPLES = (1, 1.5, 2, 3, 5, 10)
_STYLES = ('stroke="#0172ad"', 'stroke="#c2571a" stroke-dasharray="7 4"')


def _x(multiple: float) -> float:
    return round(_LEFT + _WIDTH * math.log(multiple, _MULTIPLES[-1]), 1)


def _y(share: float) -> float:
    return round(_TOP + _HEIGHT * (1 - share), 1)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>'


def profile_svg(times: Mapping[str, Sequence[float]]) -> str:
    """For two solvers. A time is infinite where the instance was not solved."""
    best, right = list(map(min, *times.values())), _x(_MULTIPLES[-1])
    parts = ['<rect width="640" height="340" fill="white"/>']
    for share in (0, 0.25, 0.5, 0.75, 1):
        parts.append(f'<path d="M{_LEFT} {_y(share)}H{right}" stroke="#ddd"/>')
        parts.append(_text(_LEFT - 8, _y(share) + 4, f"{share:.0%}", "end"))
    parts += [_text(_x(multiple), _y(0) + 18, f"{multiple}×") for multiple in _MULTIPLES]
    parts.append(
        _text(_LEFT + _WIDTH / 2, _y(0) + 44, "Instances proved within this multiple of the faster time")
    )
    for place, (solver, own) in enumerate(times.items()):
        multiples = sorted(mine / least for mine, least in zip(own, best, strict=True) if math.isfinite(mine))
        steps = "".join(
            f"H{_x(multiple)}V{_y(count / len(best))}"
            for count, multiple in enumerate(multiples, 1)
            if multiple <= _MULTIPLES[-1]
        )
        height, line = _y(0.19 - 0.09 * place), f'fill="none" stroke-width="2.5" {_STYLES[place]}'
        parts.append(f'<path d="M{_LEFT} {_y(0)}{steps}H{right}M{right - 240} {height}h32" {line}/>')
        parts.append(_text(right - 200, height + 4, solver, "start"))
    frame = (
        'xmlns="http://www.w3.org/2000/svg" width="640" height="340" font-family="sans-serif" font-size="13"'
    )
    return "\n".join([f"<svg {frame}>", *parts, "</svg>\n"])
