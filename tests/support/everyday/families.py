"""The kinds of model that people bring. Each function fills in a `Sketch`."""

import math
from itertools import pairwise


def _ones(columns, value=1.0):
    return dict.fromkeys(columns, value)


def _shortage(s, stage, low, high, *, integer=False):
    """The term that makes up for a shortfall; none where the recourse is incomplete."""
    if s.has("incomplete", 0.15):
        return {}
    return {s.column("short", stage, s.penalty(low, high), integer=integer): 1.0}


def _limit(s, low, high):
    """A recourse column's upper bound. Without one, no big M on it follows from bounds."""
    if s.rng.random() < 0.7:
        return math.inf
    return s.perhaps_random("random bounds", 0.6, low, high)


def facility(s):
    linear = s.has("sizes only", 0.2)
    night_shift = not linear and s.has("recourse switch", 0.3)
    s.scenarios(4 if night_shift else 6, linear=linear)
    sites, customers = s.count(2, 3), s.count(1, 3)
    flows = [
        [s.column("ship", 1, s.unit_cost(1, 9), _limit(s, 10, 40)) for _ in range(customers)]
        for _ in range(sites)
    ]
    sized, opened = linear or s.has("mixed first stage", 0.3), []
    for own in flows:
        if sized:
            size = s.column("size", 0, s.unit_cost(1, 5), s.pick(120, 120, math.inf))
            s.row(
                "capacity",
                1,
                _ones(own) | {size: -s.perhaps_random("random technology", 0.15, 0.6, 1, 2)},
                "L",
            )
        if not linear:
            opened.append(s.switch("open", 0, s.number(40, 300)))
            s.gate(*((0, [size]) if sized else (1, own)), opened[-1], s.number(40, 120))
    if opened and s.rng.random() < 0.3:
        s.row("sites", 0, _ones(opened), *s.pick(("L", sites - 1), ("G", 1)))
    if night_shift:
        s.gate(1, flows[0], s.switch("shift", 1, s.number(5, 60)), 120)
    kind = s.pick("G", "G", "E")
    for served in zip(*flows, strict=True):
        s.row("demand", 1, _ones(served) | _shortage(s, 1, 20, 400), kind, s.random(0, 40))


def network(s):
    count, linear = s.count(3, 5), s.has("sizes only", 0.35)
    s.scenarios(5, linear=linear)
    arcs = {*pairwise(range(count)), *(tuple(s.rng.permutation(count)[:2].tolist()) for _ in range(3))}
    balances, designed = [{} for _ in range(count)], 0
    for tail, head in sorted(arcs):
        cost = s.random(1, 9) if s.has("random costs", 0.04) else s.unit_cost(1, 9)
        flow = s.column("flow", 1, cost, _limit(s, 20, 70))
        balances[tail][flow], balances[head][flow] = -1.0, s.pick(1.0, 1.0, 1.0, 0.95)
        if designed == 0 or (designed < 4 and s.rng.random() < 0.6):
            designed += 1
            if linear:
                pipe = s.column("pipe", 0, s.unit_cost(1, 6), s.pick(150, 150, math.inf))
                s.row("capacity", 1, {flow: 1.0, pipe: -1.0}, "L")
            else:
                s.gate(1, [flow], s.switch("build", 0, s.number(20, 200)), s.number(50, 100))
    s.row("source", 1, balances[0] | {s.column("supply", 1, s.unit_cost(0, 3)): 1.0}, "E")
    for node, terms in enumerate(balances[1:], start=2):
        if node == count or s.rng.random() < 0.5:
            s.row("sink", 1, terms | _shortage(s, 1, 30, 300), "E", s.random(0, 25))
        else:
            s.row("through", 1, terms, "E")


def commitment(s):
    peaker = s.has("recourse switch", 0.4)
    s.scenarios(3 if peaker else 5)
    units = [(s.number(5, 20), s.number(40, 90), s.unit_cost(10, 40), s.number(50, 400)) for _ in range(2)]
    ramp, before = s.has("ramps", 0.4), []
    for _ in range(s.count(1, 2)):
        outputs = []
        for least, most, fuel, running in units:
            on, output = s.switch("on", 0, running), s.column("output", 1, fuel, s.pick(most, math.inf))
            s.gate(1, [output], on, most)
            s.row("least", 1, {output: 1.0, on: -least}, "G")
            outputs.append(output)
        if ramp and before:
            s.row("ramp", 1, {outputs[0]: 1.0, before[0]: -1.0}, "L", s.number(10, 30))
        before, supply = outputs, _ones(outputs) | _shortage(s, 1, 200, 1000)
        if peaker:
            peak = s.column("peak", 1, s.unit_cost(50, 90))
            s.gate(1, [peak], s.switch("start", 1, s.number(20, 200)), 60)
            supply[peak] = 1.0
        if s.has("random bounds", 0.4):
            supply[s.column("wind", 1, 0.0, s.random(0, 30))] = 1.0
        if s.rng.random() < 0.7:
            supply[s.column("spill", 1, s.unit_cost(0, 5))] = -1.0
        s.row("load", 1, supply, "E", s.random(20, 120))


def lots(s):
    stages, linear = s.pick(2, 3, 3), s.has("no set-ups", 0.4)
    s.scenarios(6 if linear else 4, stages, linear=linear)
    ahead = stages == 2 and s.has("set-ups ahead", 0.5)
    holding, lateness, carried = s.unit_cost(0.2, 2), s.penalty(5, 30), {}
    for period in range(3):
        stage = max(period, 1) if ahead and period < 2 else period
        stage = min(stage, stages - 1)
        make = s.column("make", stage, s.unit_cost(1, 6), s.pick(math.inf, math.inf, s.number(30, 80)))
        if not linear:
            s.gate(stage, [make], s.switch("setup", 0 if ahead else stage, s.number(20, 150)), 150)
        stock = s.column("stock", stage, holding, s.pick(math.inf, 100))
        left = {stock: 1.0}
        if period < 2 or not s.has("incomplete", 0.3):
            left[s.column("backlog", stage, lateness, s.pick(math.inf, 150))] = -1.0
        demand = s.random(0, 50, stage=stage) if stage else s.number(0, 40)
        s.row("balance", stage, carried | {make: 1.0} | {j: -a for j, a in left.items()}, "E", demand)
        carried = left


def trucks(s):
    s.scenarios(4)
    kind = s.pick("binary", "integer", "integer", "continuous")
    s.note(f"{kind} fleet")
    most, loads = 1 if kind == "binary" else s.count(3, 6), s.pick((10, 25), (8, 12), (7.5, 18))
    owned = [s.column("own", 0, s.number(3, 8) * load, most, integer=kind != "continuous") for load in loads]
    if s.rng.random() < 0.4:
        s.row("yard", 0, _ones(owned), "L", s.count(1, 6))
    hired = [
        s.column("hire", 1, s.perhaps_random("random costs", 0.1, 9, 16) * load, limit, integer=True)
        for load in loads[: s.count(1, 2)]
        for limit in [s.random(1, 6, 0) if s.has("random bounds", 0.15) else s.pick(8, 8, math.inf)]
    ]
    room = dict(zip(owned, loads, strict=True)) | dict(zip(hired, loads, strict=False))
    if s.has("mixed recourse", 0.25):
        room |= _shortage(s, 1, 15, 60)
    elif s.has("penalty switch", 0.4):
        room[s.binary("fail", 1, s.penalty(300, 900))] = s.large(100)
    s.row("freight", 1, room, "G", s.random(5, 80))
    if s.has("broker", 0.4):
        s.gate(1, hired, s.switch("broker", s.pick(0, 1), s.number(10, 80)), 16)
    if s.rng.random() < 0.3:
        s.row("drivers", 1, _ones(owned + hired), "L", s.random(4, 10, 0))


def finance(s):
    stages = s.pick(2, 2, 3)
    s.scenarios(6, stages, linear=True)
    s.maximize = True
    wealth = s.pick(1, 100, 55_000, 2e6, 3e9)
    worth = s.pick(1, 1, 1e-9, 1e-6) if wealth > 1e6 else s.pick(1, 1, 1e-4, 1e-6, 1e9 if wealth < 1e3 else 1)
    spreads, grown = [0.0, 0.15, 0.4][: s.count(2, 3)], {}
    for stage in range(stages - 1):
        held = [s.column("hold", stage, 0.0, s.pick(math.inf, wealth, 0.7 * wealth)) for _ in spreads]
        spent = _ones(held)
        if s.has("borrowing", 0.2):
            spent[s.column("loan", stage, 0.0, 0.5 * wealth)] = -1.0
        s.row("budget", stage, spent | {j: -a for j, a in grown.items()}, "E", 0 if stage else wealth)
        grown = {
            j: s.random(1.02 - d, 1.02 + 1.4 * d, 3, stage + 1) for j, d in zip(held, spreads, strict=True)
        }
        grown |= {j: -1.06 for j in spent if j not in held}
    last, goal = stages - 1, s.perhaps_random("random goal", 0.4, 0.85, 1.15, 2) * wealth
    if s.has("chance of the goal", 0.25):
        s.constant -= 1
        s.row("goal", last, grown | {s.binary("miss", last, 1.0): max(s.large(0), 2 * wealth)}, "G", goal)
        return
    s.note(f"objective near {wealth * worth:.0e}")
    over = s.column("over", last, -worth)
    under = {} if s.has("incomplete", 0.15) else {s.column("under", last, worth * s.penalty(2, 6)): 1.0}
    s.row("goal", last, grown | under | {over: -1.0}, "E", goal)


def penalty_switches(s):
    items, kind = s.count(1, 2), s.pick("binary", "integer", "continuous")
    s.scenarios(6 if items == 1 else 4)
    s.note(f"{kind} stock")
    shared = s.binary("fail", 1, s.penalty(200, 2000)) if s.rng.random() < 0.3 else None
    bought = {}
    for _ in range(items):
        if kind == "binary":
            packs = {s.binary("pack", 0, s.number(5, 15) * n): s.number(15, 30) * n for n in (1, 2)}
        else:
            most = s.pick(100, 60, math.inf)
            packs = {s.column("stock", 0, s.unit_cost(0.5, 4), most, integer=kind == "integer"): 1.0}
        bought |= packs
        if s.has("random technology", 0.15):
            packs = {j: size * s.random(0.7, 1, 1) for j, size in packs.items()}
        if s.has("rush orders", 0.3):
            packs[s.column("rush", 1, s.number(4, 20), s.count(2, 9), integer=s.rng.random() < 0.5)] = 1.0
        if shared is None and s.has("M(1-z)", 0.3):
            fine, big_m = s.penalty(20, 900), s.large(70)
            s.constant += fine
            s.row("cover", 1, packs | {s.binary("met", 1, -fine): -big_m}, "G", s.random(5, 70) - big_m)
        else:
            fail = s.binary("fail", 1, s.penalty(20, 900)) if shared is None else shared
            s.row("cover", 1, packs | {fail: s.large(70)}, "G", s.random(5, 70))
    if s.rng.random() < 0.3:
        s.row("room", 0, bought, "L", s.number(40, 110))


def newsvendor(s):
    whole = s.has("whole units", 0.3)
    s.scenarios(4 if whole else 6)
    for _ in range(s.count(1, 2)):
        order = s.column(
            "order", 0, s.unit_cost(1, 5), s.pick(100, 100, math.inf), integer=s.rng.random() < 0.3
        )
        cover = {order: 1.0}
        contract = s.pick("none", "to order", "covers all")
        s.note(f"contract {contract}")
        if contract == "to order":
            s.gate(0, [order], s.switch("contract", 0, s.number(10, 120)), 100)
        elif contract == "covers all":
            cover[s.switch("contract", 0, s.number(60, 300))] = s.large(80)
        demand = s.random(5, 80)
        cover |= {s.column("short", 1, s.penalty(6, 20), integer=whole): s.pick(1, 5) if whole else 1.0}
        if whole or contract == "covers all":
            s.row("demand", 1, cover, "G", demand)
            if s.rng.random() < 0.5:
                s.row("excess", 1, {order: 1.0, s.column("left", 1, s.unit_cost(0.1, 2)): -1.0}, "L", demand)
        else:
            s.row("demand", 1, cover | {s.column("left", 1, s.number(-0.5, 2, 2)): -1.0}, "E", demand)


FAMILIES = (facility, network, commitment, lots, trucks, finance, penalty_switches, newsvendor)
