"""What the recipes share: their text, word classes, and the plain n-gram."""
