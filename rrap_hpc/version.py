VERSION = "0.1.0"

# Part of every run_id. Raise it whenever a release changes what any run returns, so that old and
# new results are never pooled; tests/test_stored_formats.py notices when that is due.
REVISION = 1
