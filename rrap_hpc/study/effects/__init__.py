"""Which swept parameters matter, and which setting to use."""
