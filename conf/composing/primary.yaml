# What Hydra is asked for. rrap_hpc/config/composing.py serves the user's file, if any, as rrap_primary.
defaults: [_self_, rrap_primary]
hydra:
  searchpath: ["rrap://files"]
