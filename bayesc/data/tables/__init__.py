"""Tables: one reader of spreadsheets, and what each kind of table means."""
