"""Models made from other models: the best mixture, adaptation, and approximation by one n-gram."""
