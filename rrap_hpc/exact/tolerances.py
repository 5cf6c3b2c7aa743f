"""The tolerances that proofs rest on, and what each allows for. All are relative, unless they say
otherwise. Numbers that only steer a search stay in the module of that search."""

# A design is optimal when no design can have a loss lower by more than this share.
PROOF_TOLERANCE = 1e-9

# A search stops at this share of the proof's tolerance. The rest is for the rounding of its bound.
SHARE_FOR_THE_SEARCH = 0.9

# Every bound that is reported is lowered by this, for the rounding in its own arithmetic.
BOUND_ROUNDING = 1e-12

# The rounding of a sum over the subsystems, of losses or of uses.
SUM_ROUNDING = 1e-13

# The rounding of a compensated sum, which is that of its terms alone.
TERM_ROUNDING = 1e-14

# A ceiling or capacity that a bound is taken under is raised by this, so that rounding cannot shut
# out a design that lies on it.
ON_THE_LIMIT = 1e-12

# A range that has to hold every design, such as the most that can be used, is widened by this. It
# is far above any rounding, and a wider range only weakens a bound.
AMPLE_ROOM = 1e-9

# Absolute, in grid cells. An option's use is rounded down to a cell, after this is added so that a
# whole number stays whole. The kernel adds ROOM_IN_CELLS to the room, which covers that of 10,000
# subsystems.
USE_IN_CELLS = 1e-9

# Absolute. A use that is this near to a whole number of units is taken to be one.
WHOLE_UNITS = 1e-10

# Absolute, in log unreliability: the rounding of a tangent plane's sum of logarithms.
LOG_BOUND_ROUNDING = 1e-11

# A point of a front must use less than another by this share to count as a further point. It is
# above the allowance on a limit, or the same design would be found again.
NEXT_ON_A_FRONT = 1e-11

# Free rates stop this far short of the cost limit, so that their slack does not print below 0.
SHORT_OF_THE_BUDGET = 2e-14

# The gap at which HiGHS may stop: a tenth of the proof's tolerance.
INTEGER_PROGRAMME_GAP = 1e-10

# A use that is lower by this share owes it to more than the error of any measure.
CLEARLY_LESS = 1e-6

# Absolute. Smaller chances have lost their digits, and logarithms and ratios are taken of this.
UNDERFLOW = 1e-300

# Absolute. A loss below this is too near to underflow for a bound on its logarithm or a scale.
NEAR_UNDERFLOW = 1e-290

# Absolute: the least that 1 minus a chance can be, in doubles.
LEAST_COMPLEMENT = 1e-16
