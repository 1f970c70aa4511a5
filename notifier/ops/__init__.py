"""Silence must never look like safety: status, health, metrics, and notices to the operator."""
