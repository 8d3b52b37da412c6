"""From the agents' statements to one labelled complementarity problem."""
