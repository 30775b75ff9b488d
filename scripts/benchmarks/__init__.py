"""Speed and memory beside peers. `scripts/benchmark` runs them."""
