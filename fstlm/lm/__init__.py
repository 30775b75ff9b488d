"""Trained models: what every one offers, and the structures that they have."""
