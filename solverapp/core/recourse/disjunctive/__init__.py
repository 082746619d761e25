"""Disjunctive cuts on the recourse: their right-hand sides, and scenario problems that hold them.

A cut is `π y >= min(ν_0 - γ_0 x, ν_1 - γ_1 x)`, where only ν and γ depend on the scenario. That holds for a
fixed recourse matrix (the C³ theorem of Sen and Higle; Ntaimo, 2004, section 3.1).

system.py      every scenario's rows and bounds
cuts.py        a cut, its two pieces, and their convex envelope
widened.py     the recourse with the cuts as rows
engine.py      the scenarios' LPs with the cuts
storing.py     cuts as plain data
warm_start.py  stored cuts in an unseen scenario
"""
