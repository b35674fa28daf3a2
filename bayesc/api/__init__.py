"""The public functions: each joins the readers, models and writers for one job."""
