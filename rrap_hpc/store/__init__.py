"""The results folder: its Parquet schema, and writing, reading and resuming it."""
