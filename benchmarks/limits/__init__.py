"""How time and memory grow, and what happens at each limit and just past it."""
