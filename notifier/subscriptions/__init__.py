"""Rule files: who wants to hear of which place, and where to reach them."""
