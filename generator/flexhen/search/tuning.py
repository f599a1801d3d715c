"""The searches' tuning values, each with its reason. Only tolerances bear on what is proven."""

# Optimal means that no network scores this much more. Solvers' own tolerances are about a tenth.
RESOLUTION = 1e-5
# A value this close to its limit, relatively, keeps it.
ROUNDING = 1e-7

# ---- Which searches run, by the number of binaries in the model

# Proven before a second thread could help.
TINY_MODEL = 24
# Mostly solved within a second, so starting again for each new vertex is cheap.
QUICK_MODEL = 40
# Usually proven in seconds, so the proof starts at once.
SMALL_MODEL = 100
# May be proven in minutes.
MEDIUM_MODEL = 250
# Past this the whole model only takes memory.
PROVABLE_MODEL = 2500

# ---- The exact search

# A proof may end sooner than the annealer could start, so it has a head start: the first on a quick
# model, and the second on any small one if the annealer has yet to be compiled.
PROOF_HEAD_START_SECONDS = (1.5, 10)
# Phase II gets this long before phase I has ended, in case the floor no longer moves.
EARLY_PHASE_TWO_SECONDS = 20
# A solver that stops this near the time limit was stopped by it, and has not given up.
LAST_SECONDS = 3.0
# Past this many streams flexibility is found part by part, as most parts are then known.
WHOLE_NETWORK_STREAMS = 12
# Two solves of one network that differ by more than this share contradict each other.
CONTRADICTION = 1e-3

# ---- Annealing for the paper's goals

# How long it waits for a gain before the proof starts, as a multiple of its usual patience: on a
# small model, a medium one and a large one.
PATIENCE_BEFORE_PROOF = (0.02, 0.15, 3.0)
# With no limit, the proof of a large model gets this long. It seldom ends even in hours.
LARGE_PROOF_SECONDS = 30.0
# A goal that is not asked for gets this weight, so that it only breaks ties.
TIE_BREAK_WEIGHT = 1e-3
# A goal that falls short of the level to beat costs this many times more.
EXCESS_WEIGHT = 3.0
# A unit too many costs more still: many networks have one, and they must not fill the population.
EXCESS_UNIT_WEIGHT = 16.0
# Temperatures are set by this many times the price of a unit or, where units are cheap, also by
# this share of a stream's duty.
UNITS_A_CHANGE = 3.0
HEAT_A_CHANGE = 0.1
# It aims for this share of the way from the incumbent's flexibility to the most that could count.
FLEXIBILITY_LEAD = 0.2
# And likewise from its utility to the least.
UTILITY_LEAD = 0.5
# Moves for each stream before that aim is first lowered. Each later wait is as long as all before.
FIRST_REVIEW_MOVES = 10_000
# Solving a proposal takes about as long as this many moves for each stream, and may be this many
# moves ahead of its share if it promises a gain.
MOVES_A_PROPOSAL = (20_000, 300_000)

# ---- Work, where a limit is counted in it. One unit is a second or two of one core.

MOVES_A_WORK = 1_000_000
NODES_A_WORK = 400
STALL_SECONDS = 60.0  # beyond its work, after which one model is taken to have stalled
# For a check, and for a search that ends before its limit on nodes.
WORK_A_CHECK, WORK_A_SEARCH = 0.01, 0.3

# ---- Around the searches

# A value that becomes the next step's limit gets this much room: a GAMS display has seven digits.
HANDOVER_SLACK = 1e-6
# Dropping needless units is optional, so it is bounded in time.
PRUNE_SECONDS = 20.0
# The dearest utility counts this much more than a free one, when only ties are to be broken.
PRICE_WEIGHT = 1e-3
# Unstated goals get a remark where they buy over this flexibility (K) with over this much utility.
MUCH_FLEXIBILITY, MUCH_UTILITY = 10.0, 0.05
# Vertices added while choosing among one network's units. A few are usual.
SUBSET_ROUNDS = 30
# For a solve that only gives advice, and the least saving that is worth advice.
ADVICE_SECONDS = 3.0
ADVICE_GAIN = 0.005
# Moves for each stream, to see what utilities in stages would save.
ADVICE_MOVES = 60_000
# For the network of utilities alone, when the search has found nothing.
LAST_RESORT_SECONDS, LAST_RESORT_WORK = 2.0, 30.0
# Searches that run side by side have their best network reported this often.
REPORT_SECONDS = 0.25
# The best network is saved this often, unless that would take over this share of the time.
CHECKPOINT_SECONDS = 2.0
CHECKPOINT_SHARE = 0.1
# The time kept for the last steps is this many times what they took for the last checkpoint, and at
# most this share of the limit.
FINISHING_MARGIN, MOST_KEPT = 1.3, 0.6
# With flows or curves, the audit takes about this much longer for each stream in each period.
AUDIT_SECONDS = 0.1
# Until they are measured, the audit and the report get at most this share of the time kept.
MOST_TO_REPORT = 0.65
# Of the time for sizing and proving, this last share is for proving alone.
PROOF_SHARE = 0.35
# A proof may pass the limit by these seconds less this share of it: by nothing from 3 s on.
OVERTIME = (1.5, 0.5)
# This share past the limit, the last steps are abandoned and the last checkpoint is the result.
LATE_SHARE = 0.02
# After Ctrl-C: for proofs, for all steps if there is a checkpoint, and if no network was found.
SECONDS_TO_STOP = (1.5, 2.5, 6.0)
# The steps get this much more for each stream, or a site would always end with an old checkpoint.
SECONDS_TO_STOP_A_STREAM = 0.01
# The last proof of flexibility takes seconds at most, unless the solver hangs.
CONFIRM_SECONDS = 120.0
# For each payoff end within a design run, and their share of a time limit. `payoff` has no limit.
PAYOFF_END_SECONDS = 60.0
PAYOFF_SHARE = 0.3
# For each solve that only words an error message.
DIAGNOSIS_SECONDS = 20.0
# The least gain that makes a new point of a front, as a share of the greatest flexibility.
FRONT_STEP = 1e-5
# The cleanest network of a front for cost may emit this share of the front's range more.
CLEANEST_ROOM = 2e-3
# A front divides a time limit into this many slices, one for each solve.
FRONT_SLICES = 24

# ---- Annealing. Temperatures are shares of the capital cost for each stream; work is in moves.

# A chain from nothing starts in this range. Hotter only wastes moves on random networks.
FRESH_TEMPERATURES = (0.006, 0.25)
# A chain from a known network starts in this range: from mending a detail to melting most of it.
REHEAT_TEMPERATURES = (0.003, 0.12)
# A structure freezes over a narrow range, so a chain cools only by a factor in this one.
COOLING = (2.5, 8)
# Its last moves cool by this much more, which settles the duties to about one part in 10^5.
QUENCH_COOLING = 1e-4
# The share of chains in which units start free of their fixed cost, and the steps in charging it.
DISCOUNT_SHARE = 0.75
DISCOUNT_STEPS = 4
# Where the fixed cost is below this range, a chain adds a penalty from it to the price of each
# unit.
UNIT_PENALTIES = (0.003, 0.06)
# In a retrofit, this share of chains charges this many first temperatures more for each move.
MOVE_PENALTY_SHARE, MOVE_PENALTY = 0.5, 3.0
# None is needed up to this exponent of area, where small units are dear anyway.
NEARLY_LINEAR = 0.9
# The share of moves that change the structure, while annealing and while quenching: where area is
# free, and where duties must also settle for its sake.
STRUCTURAL_SHARES = ((0.9, 0.7), (0.6, 0.25))
# Moves for each stream in the first chains, which give a network at once, and in later ones. Many
# short chains find more than a few long ones, until they stall; then chains grow to the third.
CHAIN_MOVES = (1_500, 10_000, 40_000)
# Drift makes each move dearer. A plant that is annealed in parts then gains more from many parts.
CHAIN_MOVES_IN_PARTS = (700, 2_000, 20_000)
# With no duties to settle, chains can be shorter still, which gives more parts to recombine.
CHAIN_MOVES_WITHOUT_AREA = (300, 1_000, 6_000)
# For cost with no drift, a chain from a known network is this much shorter, so more are tried.
REHEAT_LENGTH = 0.2
# Each of the first chains may be this much longer than the last.
CHAIN_GROWTH = 1.15
# Where the stage count is free, each chain takes one from this range.
CHAIN_STAGES = (2.5, 16)
# The share of chains that start from nothing.
FRESH_SHARE = 0.4
# A chain on a large plant takes whole parts until it has some number of streams in this range.
CHAIN_STREAMS = (6, 16)
# Networks kept as starting points. More keep the search wide; fewer let it go deeper.
ELITE = 8
# Two with the same pairs are one within this share of their energy: flows fixed, and drifting.
TWIN_ENERGY = (3e-4, 1e-2)
# For cost with no drift, two this close are one whatever their pairs: like streams changed places.
MIRROR_ENERGY = 1e-5
# The least chains and moves between two recombinations of the best parts.
RECOMBINE_EVERY = (12, 150_000)
# The search has stalled after this many moves for each stream without a gain of this share.
PATIENCE_MOVES = 1_000_000
ANNEALING_GAIN = 1e-4
# With drift, sizing changes a cost by more than this share, so a smaller gain says nothing.
ROUGH_GAIN = 1e-3
# With no limit, a search for cost on fewer streams than this is less patient, in proportion.
PATIENT_STREAMS = 8
# A user who sets a limit is ready to wait this many times longer for a gain.
LIMITED_PATIENCE = 12

# ---- Regrouping, on plants too large for one chain. Temperatures are shares of the capital, as
# above.

# It starts after this many moves for each stream, when there are parts enough to value the streams.
MOVES_BEFORE_REGROUPING = 10_000
# Its share of the moves, times the share of the best network's streams that are in small parts.
REGROUPING_SHARE = 0.8
# A part is small up to this many streams. A short chain says little about a larger set.
PART_STREAMS = 10
# Moves for each stream on a new set, and at most. They double with each retry.
PART_MOVES = (200, 2400)
# A chain on a new set starts from its parents' units, which these temperatures do not melt.
WARM_START_TEMPERATURES = (0.01, 0.08)
# Short chains go to a thread in jobs of this many moves, or handing them over would take longer.
JOB_MOVES = 30_000
# Recombining takes longer with more parts, so it waits this many moves for each, and few are kept.
MOVES_A_PART = 500
POOL_PARTS = 4000
# Each round draws parents from the pool, estimates many neighbours of them and anneals a few. It
# also tries some known parts again. Longer rounds would work from stale values.
PARENTS, NEIGHBOURS, NEW_SETS, RETRIES = 100, 4000, 100, 30
# The reduced cost that makes a part e times less likely: in the streams' values, and in each draw.
VALUE_TEMPERATURE, PARENT_TEMPERATURE, NEIGHBOUR_TEMPERATURE, RETRY_TEMPERATURE = (
    0.01,
    0.04,
    0.02,
    0.03,
)
# The chance of a retry falls with this power of the tries so far, so that no part takes them all.
RETRY_FALL = 2.0
# The share of neighbours that start from two parents, and the streams that one may lose and gain.
# A swap is likeliest to keep the heat in balance.
MERGE_SHARE = 0.2
EXCHANGES = (*[(1, 1)] * 3, (0, 0), (0, 1), (1, 0), (2, 1), (1, 2), (2, 2), (0, 2), (2, 0))
# A neighbour is taken to miss its estimate by this share of what its parents miss theirs by.
INHERITED_ERROR = 0.7
# A stream that takes another's units tries these shares of their duties, until the network runs.
SWAP_SHARES = (1.0, 0.6)
# Estimates are fitted to this many of the latest sets, and are usually within this share.
ESTIMATE_SAMPLES = 2000
ESTIMATE_ERROR = 0.1
# They use pinch targets at these approaches, as shares of a stream's span, on this many levels.
ESTIMATE_APPROACHES = (0.0, 0.1, 0.2, 0.4, 0.8)
ESTIMATE_LEVELS = 24

# ---- A whole site, which is searched a few parts at a time

# Past this many streams, each step on a whole network would take longer than its chain.
SITE_STREAMS = 48
# The streams in one chain. No part outgrows the second, so each is quickly sized and proven.
NEIGHBOURHOOD_STREAMS = (6, 16)
FIRST_GROUP_STREAMS = 8
# Moves for each stream where area is free. In shorter chains, setting up takes much of the time.
NEIGHBOURHOOD_MOVES = (1_200, 3_000)
# A first chain is short, so it starts cold enough to gather no needless units.
FIRST_GROUP_TEMPERATURE = 0.02
# The first groups start this full, so that streams can move between them.
GROUP_FILL = 0.75
# They are judged by the pinch targets of the longest periods, on this many levels in all.
GROUPING_PERIODS, GROUPING_LEVELS = 4, 128
# Each stream is offered its swaps this often, as the temperature falls. Twice as often gains
# little.
GROUPING_SWEEPS, GROUPING_TEMPERATURES = 8, (0.01, 0.0005)
# The share of chains that start from nothing.
NEIGHBOURHOOD_FRESH_SHARE = 0.15
# After each round, a price that keeps a limit moves by this share.
PRICE_STEP = 0.1

# ---- Sizing

# The largest share by which one step may change a duty or a fraction.
TRUST_RADIUS = 0.1
# Steps stop at a gain of this share of the cost: while vertices are still being found, and at last.
SIZING_TOLERANCES = (2e-5, 2e-7)
# Steps between two searches for vertices. More are seldom needed.
SIZING_STEPS = 120
# Each vertex makes every step dearer, and the first few that are added mend most of the others.
VERTICES_A_ROUND = 6
# A variable's step is damped by the first factor when it turns back, and freed by the second when
# it goes on, down to the third. Without this a step gains ten times less.
DAMPING = (0.5, 1.4, 1e-3)
# Areas get the first margin against rounding, or more if the proof needs it, up to the second.
AREA_MARGINS = (1e-7, 1e-3)
# Rounds of the proof for one network. One or two are usual.
PROOF_ROUNDS = 200

# ---- Drifting flows

# A corner is reached at the first share of the way, and an envelope is proven at the second.
REACHED, PROVEN = 1 - 2e-6, 1 - 1e-5
# Up to this many corners, each is tried. With more, each area in turn is cut to this share.
ENUMERATED_CORNERS, AREA_CUT = 256, 0.6
# A search starts from this many corners that differ from a known one in a single side.
NEIGHBOURS_TRIED = 150
# Rounds of tangents in one fit of the reference temperatures, and rounds of enlarging areas. A few
# are usual.
REFERENCE_CUTS, GROWTH_ROUNDS = 60, 12
# An area that a proof enlarges gets this much more, so that it need not be enlarged again.
FLOW_MARGIN = 2e-5
# To leave a local optimum, some areas are made this many times dearer, or cheaper, for a while.
PERTURBATION = 3.0
# The tries at that for a given structure, or at the end of a search with no limit.
PERTURBATIONS = 4
# Parts of an envelope that one proof may try, and the time for each one's model.
FLOW_BOXES = 40
FLOW_PROOF_SECONDS = 20.0
# With no limit, the proof of a design gets this many times as long.
PROOF_PATIENCE = 3
# The shares by which an envelope is made smaller, in turn, until it is proven. A failing point
# that lowers it by less than the gain counts as no progress.
FLOW_BACKOFF = (0.0, 1e-4, 2e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0)
FLOW_GAIN = 5e-3
# Nearer than this share to the greatest envelope, a proof gets only a few parts.
FLOW_EDGE, FLOW_BOXES_AT_THE_EDGE = 1e-3, 3

# ---- Rules
# Sizing stays this share of its size within a rule on areas, and tries again so often if a proof
# then needs more area than the rule allows.
RULE_MARGIN, RULE_TRIES = 2e-6, 4
EXACT_AREA_ROOM = 0.005  # the share by which sizing may stay below an area that must be met exactly
# Breaking a rule on duties alone weighs this many times more than passing a cap on area.
LINEAR_RULE_WEIGHT = 20.0
# The annealer may miss a rule by this share of its size, which sizing then mends.
RULE_TOLERANCE = 1e-3
# Missing one by its whole size costs this many times the dearest way to serve a stream.
RULE_PENALTY = 10.0
# The same for a cap, a main or a pump: in the highest price of heat, and in a usual stream's duty.
BALANCE_PENALTY, BALANCE_TOLERANCE = 1.5, 0.002
RULE_PENALTY_GROWTH = (
    2.0,
    100.0,
)  # by which it rises where it proves too mild, and by how much at most
# For naming a conflict, and the share of that for each problem that is tried.
CONFLICT_SECONDS, CONFLICT_SHARE = 40.0, 0.25
# How long annealing waits for a first network there, as a multiple of the usual.
CONFLICT_PATIENCE = 0.1

# ---- Rating

# On more streams, a rating shows the nominal point at once: with flows or curves, and without.
QUICKLY_RATED_STREAMS = (12, 40)
# A step that ends within these seconds of the limit may have been cut short by it.
LAST_MOMENT = 0.2

# ---- Retrofit

# Sizing aims this share below the most area that a unit may have, and passing that by a share
# weighs this many times as much in its merit.
CAP_ROOM, OVERRUN_WEIGHT = 3e-4, 10.0
# Where cost is no goal but the areas count, the goal outweighs capital by about this much.
GOAL_OVER_CAPITAL = 100.0
# How long each step of a ladder waits for a gain, as a multiple of the usual.
LADDER_PATIENCE = 0.5
# The networks of the step before join its search after this share of its limit.
STARTS_JOIN_AT = 0.4
# A unit with under this share of its streams' heat, or an enlargement by under it, may do nothing.
NEGLIGIBLE = 1e-3
# Moving an existing unit must gain this share of the cost, even where it is free.
MOVE_PREMIUM = 1e-5

# ---- Designing for a log

# Typical rows: for the annealer, whose moves each take all of them, and for sizing.
ROWS_TO_SEARCH, ROWS_TO_SIZE = 5, 14
# Networks are compared on a sample of the rows, and only the best is held to them all.
SAMPLED_ROWS = 1500
# Searches for a structure, how long each waits for a gain, and their share of a time limit.
LOG_SEARCHES, LOG_PATIENCE, LOG_SEARCH_SHARE = 3, 0.12, 0.5
# The share of a limit that is kept for holding the best network to every row.
LOG_LAST_SHARE = 0.25
# Rounds of sizing for one structure. Each adds a few failing rows, and so do the searches.
LOG_ROUNDS, ROWS_A_ROUND = 12, 3
# Sizing aims to miss only this share of the time that it may, or it would creep up on its goal.
MISS_ROOM = 0.9

# ---- A structure that the user gives, and alternatives

# The most starts for sizing it: while none has worked, and once one has.
STRUCTURE_STARTS = (40, 4)
# The best network gets this share of a limit.
FIRST_ALTERNATIVE_SHARE = 0.6
# How long the search for each of those waits for a gain, as a multiple of the usual.
ALTERNATIVE_PATIENCE = 0.2

# ---- Bypasses

# Up to so many corners of a part are all tried: where some unit has zones or shells, and else.
CONTROL_CORNERS = (64, 512)
# Known corners from which the worst is sought, and points that are sampled between the corners.
CONTROL_STARTS, CONTROL_SAMPLES = 4, 24
# A plant gets fewer samples for each further so many units, over all its periods.
CONTROL_UNITS = 60
# The seconds that are kept for this, for each stream in each period: with flows, curves or shells,
# and without. It stops while this share of the time for the report is left.
CONTROL_SECONDS, WRITING_SHARE = (0.15, 0.015), 0.3
# They are at most this share of the limit.
CONTROL_SHARE = 0.07

# ---- Curves

# With up to this many corners, a check tries every one.
CHECKED_CORNERS = 32
# The shares by which a figure that was checked may be lowered to have it proven, and the parts of
# an envelope that each try gets.
CURVE_BACKOFF, CURVE_BOXES = (0.0, 1e-4, 0.01, 0.03), 5
FAR_BACKOFF = (0.2, 0.5, 0.8, 1.0)  # for a design that has more flexibility than is wanted
# A proof may add this share to the area of a network. One that needs more is left as checked.
CURVE_AREA = 0.04
# A network that is only checked must be this much cheaper than one that is proven.
CURVE_PREMIUM = 0.015
# Networks that the linear model allows and the curves do not. After so many, its proof gives up.
MOST_REFUTED = 30
# Steps that may be spent on undoing one step's overrun of a limit, and their shortening.
CORRECTIONS, CORRECTION_RADIUS = 3, 0.4
# The work of one such unit at one point in a step of sizing, in the annealer's moves.
MOVES_A_SURFACE = 250
# Where areas may still grow for a proof, each is kept this share short of filling its shells.
SHELL_ROOM = 2e-3

# ---- The search for cost

# Sizing gets this share of the annealer's work. One of its steps counts as this many moves, and
# this many more for each duty.
SIZING_SHARE = 0.25
MOVES_A_STEP = (2500, 25)
# A proof for flows counts as this many moves, times the square of its units.
MOVES_A_FLOW_PROOF = 3000
# The annealer's costs are a little off, each by its own amount, so it is worth sizing any network
# within this share of its best: with fixed flows, and with drifting ones.
SIZING_WINDOW, SIZING_WINDOW_WITH_FLOWS = 0.004, 0.01
# A search begins with a simple network if it has flows or curves and more streams, or less time.
QUICKLY_SIZED_STREAMS, SHORT_SECONDS = 10, 4.0
# The first network is sized after this share of the time at the latest. After the second share with
# no network, the linear model is asked whether there is any.
FIRST_SIZING_SHARE, GIVE_UP_SHARE = 0.15, 0.4
# With no limit, it waits for this many moves. A small plant is then sized only at the end.
MOVES_BEFORE_SIZING = 3_000_000
# A network is proven again only if its sizing has gained this share since.
GAIN_TO_PROVE = 1e-4
# Only a network within this share of the incumbent is sized to the last digit.
REFINING_WINDOW = 5e-4
# Flows in the lower bound: as many as take a second or two, and as few as any free licence admits.
BOUND_FLOWS = (30_000, 500)
# Under a limit it gets this many for each second, up to this many times the usual.
FLOWS_A_SECOND, FINER_BOUND = 2000, 2
# With up to this many pairs, a bound with whole units is tried too, for at most this long.
WHOLE_BOUND_PAIRS, WHOLE_BOUND_SECONDS = 12, 5.0
# It is solved with these shares of the flows, in turn.
WHOLE_BOUND_SHARES = (0.08, 0.4)
# The share by which the usual grid commonly raises the bound above that of the coarsest.
FINE_GRID_GAIN = 0.03
# Searches at one level of satisfaction or one point of a front are many, so each is this patient.
ROUND_PATIENCE = 0.4
# Levels of satisfaction tried in phase I, and the least gain that is worth another.
LEVEL_ROUNDS = 5
LEVEL_GAIN = 1e-3
