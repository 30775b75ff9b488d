"""A small model's grammar as a Graphviz drawing."""

from __future__ import annotations

import math
import shutil
import subprocess
from pathlib import Path

import numpy as np

from fstlm.lm.model import Model
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.output.atomic import PathLike, atomic_output
from fstlm.text.vocabulary import EOS

_RENDERED = (".svg", ".png", ".pdf")


def _label(text: str) -> str:
    """Graphviz reads backslashes and HTML entities in a label."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def to_dot(model: Model, max_arcs: int) -> str:
    """States are named by their history, arcs by unit and probability; back-off arcs are dashed."""
    grammar, names = model.drawn_grammar()
    if (size := grammar.ngrams + grammar.states - 1) > max_arcs:
        raise FstlmError(f"the model has {size:,} arcs, too many to read in a drawing; prune it, or raise --max-arcs")
    arcs = grammar.arcs
    lines = ["digraph grammar {", "rankdir=LR;", "node [shape=ellipse];"]
    for state, history in enumerate(grammar.trie().sequences(grammar.history).lists()):
        bold = ", penwidth=3" if state == grammar.start else ""
        lines.append(f"{state} [label={_label(' '.join(names[unit] for unit in history) or 'ε')}{bold}];")
        if state:
            weight = _label(f"{math.exp(-arcs.backoff_cost[state]):.3g}")
            lines.append(f"{state} -> {arcs.backoff[state]} [label={weight}, style=dashed];")
    lines.append('end [shape=doublecircle, label=""];')
    source = grammar.source
    for arc in np.flatnonzero(np.isfinite(arcs.cost)):
        label = _label(f"{names[arcs.label[arc]]} / {math.exp(-arcs.cost[arc]):.3g}")
        lines.append(f"{source[arc]} -> {'end' if arcs.label[arc] == EOS else arcs.target[arc]} [label={label}];")
    return "\n".join([*lines, "}\n"])


def write_drawing(dot: str, path: PathLike) -> None:
    """As DOT text, or rendered by Graphviz if the suffix is .svg, .png or .pdf."""
    content = dot.encode()
    suffix = Path(path).suffix.lower()
    if suffix in _RENDERED:
        if shutil.which("dot") is None:
            raise FstlmError(f"a {suffix} file needs Graphviz's 'dot'; install graphviz, or write a .dot file")
        done = subprocess.run(["dot", f"-T{suffix[1:]}"], input=content, capture_output=True, check=False)
        if done.returncode:
            raise FstlmError(f"Graphviz failed: {done.stderr.decode(errors='replace').strip()}")
        content = done.stdout
    with atomic_output(path) as file:
        file.write(content)
