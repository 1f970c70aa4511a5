"""From batches in the outbox to LINE, Slack, e-mail and every other apprise URL."""
