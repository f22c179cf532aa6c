"""What every task shares: the game, its Gymnasium shells, observations, wrappers, suites and scoring."""
