"""The `gr_ris` command: one file a subcommand."""
