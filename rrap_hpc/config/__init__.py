"""Turn what a user types, in a command or in YAML, into keys, problems and algorithms."""
