"""Read what users write: text, YAML, tables and command-line overrides."""
