"""The command line. It loads Prefect only for a command that runs a flow."""
