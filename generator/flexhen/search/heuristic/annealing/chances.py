"""How often the annealer makes each kind of move.

These are compiled in, so they stand apart from `tuning`, whose values may change without that.
"""

# A structural move is drawn from 0 to 1, and is the first of these that it lies below. Above the
# last, it empties a loop that the network already has.
RESTAGE, RESTAGE_SPLIT, ADD, REPARTNER, SWAP = 0.16, 0.20, 0.55, 0.78, 0.94
# Where area is free, its shift is at the nominal point alone, which the drift then does not limit.
NOMINAL_SHIFT = 0.3
# A new unit takes only a part of the duty that it could.
PARTIAL_SHIFT = 0.35
# A heater or cooler that may stand in a stage goes to the outlet all the same.
AT_THE_OUTLET = 0.3
# A stage is that of a neighbour, the one before it, the one after it, or else any.
SAME_STAGE, STAGE_BEFORE, STAGE_AFTER = 0.35, 0.525, 0.7
# A match that takes the place of another also takes its stage.
KEEP_STAGE = 0.7

# A move that keeps the structure changes a split fraction, or else shifts duty round a loop.
FRACTION = 0.35
# That shift is of the operating rule, the nominal duty, the middle one, both, or else everything.
RULE, NOMINAL_ONLY, MIDDLE_ONLY, BOTH_LEVELS = 0.3, 0.45, 0.6, 0.9
# A shift of the rule is the whole of one unit's response.
WHOLE_RESPONSE = 0.3
# It is for an inlet of the loop's own, for any one inlet, or else for all.
OWN_INLET, ONE_INLET = 0.4, 0.6

# A move is for one period only: a structural one, a fraction, and a shift of duty.
ONE_PERIOD = (0.3, 0.7, 0.8)

# Where existing units may move: one that a move empties takes the place of the unit that it adds.
REUSE = 0.7
# A structural move gives an existing unit the place of a new one, or counts it as unmoved again.
HAND_OVER, UNSHIFT = 0.06, 0.09
# One that is put in another stage may pass other existing units.
SHIFT = 0.6
