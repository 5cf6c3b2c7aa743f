"""What a reader needs to repeat the study in a results folder, as `rrap new` writes it."""
