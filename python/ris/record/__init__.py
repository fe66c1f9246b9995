"""What a run leaves behind: logs, recordings, configurations and reports."""
