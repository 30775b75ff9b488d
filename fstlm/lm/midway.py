"""A model that joins a sentence midway, and so knows nothing of what came before."""

from __future__ import annotations

from fstlm.automata.cascade import Cascade
from fstlm.estimate.shrinking.marginals import marginalised
from fstlm.search.automaton import Automaton
from fstlm.search.components import Term


def midway_automaton(automaton: Automaton) -> Automaton:
    """To be run from its `blank` state. A short history of words may hide a long one of classes or phrases."""
    return Automaton([_midway(term) for term in automaton.terms])


def _midway(term: Term) -> Term:
    lexicon, grammar, partner = term.machine.cascade.lexicon, term.machine.cascade.grammar, term.machine.cascade.partner
    partner = partner and partner._replace(grammar=marginalised(partner.grammar))
    cascade = Cascade(lexicon, grammar if lexicon.is_identity else marginalised(grammar), partner)
    return term._replace(machine=term.machine._replace(cascade=cascade))
