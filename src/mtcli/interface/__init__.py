"""What mtcli offers, as tables: its commands, options, methods and learners. They load quickly, for --help."""
