"""Speech recognition: decoding, rescoring and transcribing, and their error rates."""
