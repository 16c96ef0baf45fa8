from mtcli.cli.main import run

run()
