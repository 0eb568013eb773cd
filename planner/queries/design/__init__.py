"""How many controls to match to each case."""
