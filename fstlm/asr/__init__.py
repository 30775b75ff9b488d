"""Speech recognition: decoding graphs, decoding, rescoring and transcription."""
