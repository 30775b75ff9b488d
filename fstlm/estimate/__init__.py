"""The stages of learning that the models share: counting, smoothing, pruning, clustering and EM."""
