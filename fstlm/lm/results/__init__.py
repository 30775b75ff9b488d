"""What a model answers: perplexities, segmentations and taggings."""
