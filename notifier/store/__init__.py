"""Everything that is kept in Redis or Valkey. docs/architecture.md lists the keys."""
