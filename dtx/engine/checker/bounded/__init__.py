"""The searches that follow single runs, where not every state can be visited."""
