"""Parts of a batch solved in other processes, within `using_helpers`.

A request carries its warm starts, so helpers keep no state that matters, and the answers stay the same on
like processors. Table scans are too quick to lend.

    helpers.py   what the caller's transport must offer
    sharing.py   the coordinator's side: what to lend, and when
    serving.py   the helper's side
    messages.py  templates, requests and replies as bytes
"""
