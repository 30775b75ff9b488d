"""Making a back-off model smaller, by pruning its n-grams or merging its states."""
