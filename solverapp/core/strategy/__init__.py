"""`auto`: what runs, for how long, and what follows when it stalls or fails.

auto       the method that structure speaks for, which leads
entrants   the rivals and heuristics that may join it
contest    runs them by shares     from the claims to who works now
    runner     one entrant at work
    features   what the choice asks of the numbers
    turns, around one incumbent and one bound
standing   each entrant's claim to time, from what it has gained
turns      how an entrant is paused
"""
