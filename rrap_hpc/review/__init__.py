"""The design review: what is worked out about solved designs."""
