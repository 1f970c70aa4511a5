"""The telegram, and its three forms: JMA's XML, DMDATA's JSON and our own queue message."""
