"""Is this reading believable? Every tag is judged by the same rule first. Start at `screening`."""
