"""The bound for bases that cannot move sideways. docs/wheeled-proof.md has the proof."""
