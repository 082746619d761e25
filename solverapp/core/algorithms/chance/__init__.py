"""*Soft rows*, which need not hold in every scenario.

chance constraint:  P(the rows hold) >= level        violation limit:  E[max(need - activity, 0)] <= limit

rows.py                   soft rows as inequalities in each outcome
form.py                   their exact linear form; `big_m.py` has its big Ms
central_cutting_plane.py  joint normal constraints; `centres.py` searches, `joint_normal.py` integrates
sampled_chance.py         any distribution, by samples; `checking.py` checks on fresh ones
stage_by_stage.py         a heuristic for constraints at each node of a tree
"""
