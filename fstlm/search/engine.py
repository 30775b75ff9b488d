"""The entry to the search, which goes to the engine in force."""

from __future__ import annotations

from fstlm.automata.cascade import Cascade
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.settings import settings
from fstlm.search import compiled
from fstlm.search.lattice import Lattice
from fstlm.search.matching import match
from fstlm.search.walks import match_lattice
from fstlm.text.batch import Batch


def search(batch: Batch, cascade: Cascade, pruning: compiled.Pruning | None = None) -> Lattice:
    """Sentence ∘ lexicon ∘ grammar, for each sentence of a batch."""
    if settings().engine == "openfst" and batch.size:
        from fstlm.search import openfst

        if pruning is not None:
            raise FstlmError("the openfst engine searches exactly; use --engine compiled to limit the hypotheses")
        return openfst.search(Lattice.of_text(batch), cascade)
    return compiled.compose(match(batch, cascade.lexicon), cascade, pruning or compiled.EXACT)


def search_lattice(words: Lattice, cascade: Cascade) -> Lattice:
    """The same for a lattice of words, whose edges are sorted by source."""
    if settings().engine == "openfst" and len(words.ends):
        from fstlm.search import openfst

        return openfst.search(words, cascade)
    matched = words if cascade.lexicon.is_identity and cascade.is_memoryless else None
    return compiled.compose(matched or match_lattice(words, cascade.lexicon).lattice, cascade)
