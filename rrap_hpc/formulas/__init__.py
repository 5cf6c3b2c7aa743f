"""Users' formulas for resources: parsed, never run, and worked out at points or over ranges."""
