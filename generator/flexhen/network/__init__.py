"""How a given network runs, worked out with no help from the model, and the audit.

`layout.py` follows each stream through its units. `rows.py` lists the linear limits on the duties,
and `tangents.py` adds cuts for those that are not linear. `operator.py` finds duties that meet
every target at a point, and `simulation.py` the nearest that a built plant can do.
"""
