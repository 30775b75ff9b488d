"""What a model offers its user, and one recipe for each model family."""
