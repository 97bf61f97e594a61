"""Reads and checks a call's arguments into one `Request`, which nothing changes afterwards.

`inputs/` has turned each array into a `Variable`, so nothing here knows any container's library. Three steps follow:

1. `alignment/` decides along which axes mass moves, and pairs the two sides' slices.
2. `nodes/` finds where the weights lie, and `costs/` joins the two sides' nodes into a cost.
3. `weights.py` lays the weights out in rows and checks them, and `alignment/order.py` checks their labels.

`fields.py` takes these steps for `w1_distance`, `samples.py` for samples, and `request.py` for the mirrors of POT.
"""
