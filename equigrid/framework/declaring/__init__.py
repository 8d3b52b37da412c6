"""What an agent can state: its data, its problem, and its dealings in markets."""
