"""Questions about a model beyond one solve: explanations, checks, leaders, targets and other equilibria."""
