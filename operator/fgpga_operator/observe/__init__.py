"""From the API, files and probes to a snapshot."""
