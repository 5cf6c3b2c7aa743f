"""From what a user types, in a command or in YAML, to the problems and algorithms that it names."""
