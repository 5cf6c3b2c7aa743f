"""Built-in problems and algorithm settings, as Hydra groups."""
