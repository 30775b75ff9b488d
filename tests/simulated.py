"""Simulated CTC posteriors, with the blank in column 0."""

import numpy as np


def frames_of(columns, random):
    """Each token lasts one to three frames. A blank follows it at random, and always where the token repeats."""
    frames = [0] * random.integers(2)
    for column in columns:
        frames += [0] * (frames[-1:] == [column]) + [column] * random.integers(1, 4) + [0] * random.integers(2)
    return frames


def log_posteriors(frames, width, random, margin=14.0):
    """Each frame's column wins by about `margin` nats."""
    logits = random.normal(0, 0.5, (len(frames), width)) + margin * np.eye(width)[frames]
    return (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)).astype(np.float32)


def stated(tokens, *frames):
    """Log posteriors from each frame's costs by token. One name alone is sure, and an unnamed token costs 30 nats."""
    costs = np.full((len(frames), len(tokens)), 30.0)
    for row, frame in zip(costs, frames, strict=True):
        for name, cost in ({frame: 0} if isinstance(frame, str) else frame).items():
            row[tokens.index(name)] = cost
    return -costs - np.logaddexp.reduce(-costs, axis=1, keepdims=True)


def heard(tokens, *pieces, sureness=0.98):
    """A string is read a character a frame. Anything else is one frame's costs by token. A blank follows each."""
    rest = dict.fromkeys(tokens, np.log(len(tokens) / (1 - sureness)))
    frames = []
    for piece in pieces:
        spelled = [{letter.replace(" ", "<space>"): 0} for letter in piece] if isinstance(piece, str) else [piece]
        for frame in spelled:
            frames += [rest | frame, rest | {tokens[0]: 0}]
    return stated(tokens, *frames)
