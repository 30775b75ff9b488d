"""From audio to words.

transcribing  what users call
audio         reading a recording, and cutting it at pauses
sphinx        PocketSphinx, whose lattices the model rescores
layouts       which kind of ONNX model a path holds; `sessions` runs its files
configuration what Hugging Face's files beside it say
attention     an encoder and a decoder, which `token_search` searches under a fusion
binary_tokens Moonshine's own list of tokens
ctc           a model from waveform to scores, which the CTC beam search decodes
transcribers  those two with a language model, from a stretch of audio to words
respelling    writing hotwords as their list does
"""
