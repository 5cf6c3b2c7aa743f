"""Named studies, and templates for clusters."""
