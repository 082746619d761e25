"""`auto`: what runs, for how long, and what follows when it stalls or fails.

It goes by structure, size and progress, never by a problem's name. An *entrant* is a method or a heuristic in
its contest, and the *leader* the method that starts alone.

    auto.py      the choice of the leader; `features.py` has what it asks of the numbers
    advice.py    what to say when no method applies
    entrants.py  the rivals and heuristics that may join it
    contest.py   runs them by turns, around one incumbent and one bound
    runner.py    one entrant at work; `turns.py` pauses it
    standing.py  each entrant's claim to time, from what it has gained
    shares.py    from the claims to who works now
    tuning.py    the constants
"""
