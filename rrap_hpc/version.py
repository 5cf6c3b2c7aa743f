"""The version, and the revisions by which stored results are known to be current."""

VERSION = "0.3.0"

# Part of every run_id. Raise it whenever a release changes what any run returns, so that old and
# new results are never pooled; tests/test_revision.py notices when that is due.
REVISION = 6

# Kept with every stored optimum. Raise it whenever a solver is corrected or can prove more, so that
# what an older one stored is solved again; the same test notices.
SOLVER_REVISION = 5

# The first of those revisions whose proofs rest on today's methods.
SAME_METHODS_SINCE = 4
