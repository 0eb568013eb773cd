"""The commands, and the supervisor behind `planner serve`."""
