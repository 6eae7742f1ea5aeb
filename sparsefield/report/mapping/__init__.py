"""The page that tells a planner what `run_mapping` found."""
