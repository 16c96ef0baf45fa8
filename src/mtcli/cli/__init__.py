"""The command line: options in, one library call, one error boundary. Importing it loads nothing heavy."""
