"""Lists that come beside a text: phrases, words, pronunciations, references and symbols."""
