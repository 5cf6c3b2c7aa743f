"""Read the small things that users write: text, YAML, numbers, units and the cells of a table."""
