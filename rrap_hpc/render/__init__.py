"""The page, tables, numerals and figures' style. Nothing here works out a result."""
