"""The sizes past which input is refused. docs/problem-files.md states them."""

from rrap_hpc.errors import InputError

TABLE_BYTES = 10_000_000
UNPACKED_WORKBOOK_BYTES = 100_000_000
YAML_BYTES = 1_000_000
YAML_VALUES = 200_000
NESTING = 100
TABLE_ROWS = 50_000
TABLE_COLUMNS = 500
SHEET_CELLS = 30_000_000
SUBSYSTEMS = 1_000
RESOURCES = 50
TYPES = 500
REQUIRED_PARTS = 100
SPARES = 99
PARTS_PER_SUBSYSTEM = REQUIRED_PARTS + SPARES
PARTS_PER_MIXED_SUBSYSTEM = 20
STAGES = 100
OPTIONS = 1_000_000
CURVE_VALUES = 50_000_000
STRUCTURE_NODES = 20_000
STRUCTURE_STEPS = 400_000
NETWORK_STATES = 50_000
FRONT_POINTS = 500_000
SAMPLES = 10**10
SAMPLED_LIFETIMES = 500_000_000
RUNS = 10_000_000
LEVELS = 100
SURFACE_FACTORS = 8
PAIRS = 100_000
INSTANCES = 10_000
SETTINGS = 100_000
PLUGIN_MODULES = 200
BUDGET = 10**13


def check(size: float, limit: int, what: str, advice: str = "") -> None:
    if size > limit:
        raise InputError(
            f"too many {what}: {int(size):,}, and the limit is {limit:,}. {advice}".strip()
        )
