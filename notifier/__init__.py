"""Relays JMA river flood forecasts to subscribers. docs/architecture.md is the map."""
