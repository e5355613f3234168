"""The command line, called within the test's own process."""

from click.testing import CliRunner

from mesa_traffic.cli import program


def command(line, *more):
    """`more` are further arguments that may hold spaces, such as paths."""
    return CliRunner().invoke(program, [*line.split(), *map(str, more)])


def assert_refused(line, message, tmp_path):
    refused = command(line, "--out", tmp_path / "out")
    assert refused.exit_code == 2
    assert message in refused.stderr
    assert not (tmp_path / "out").exists()
