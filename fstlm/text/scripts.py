"""Scripts that are written with no spaces between their words."""

from __future__ import annotations

_RANGES = (
    "\u0e00-\u0eff",  # Thai, Lao
    "\u0f00-\u0fff",  # Tibetan
    "\u1000-\u109f",  # Myanmar
    "\u1780-\u17ff",  # Khmer
    "\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff\uff66-\uff9f",  # Japanese kana, and the signs of repetition
    "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af",  # Han
)
UNSPACED = f"[{''.join(_RANGES)}]"  # a regular expression for one character of them
