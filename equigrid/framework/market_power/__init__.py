"""Strategic traders face the true demand: its kinks, and the jumps that those invite."""
