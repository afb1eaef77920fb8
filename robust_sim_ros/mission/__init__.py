"""Goals: planning for them, replanning, and refusing them."""
