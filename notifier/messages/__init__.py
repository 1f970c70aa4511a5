"""From a notice to its text. Pure; the wording is in templates/."""
