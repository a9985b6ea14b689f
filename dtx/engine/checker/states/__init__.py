"""The state space: the sites' states, their moves, and the two kinds of network."""
