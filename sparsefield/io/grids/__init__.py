"""CF axes and projections, and files of gridded fields."""
