"""gr_ris doctor: check the installation."""

import click

from .. import doctor


@click.command("doctor")
@click.option("--endpoint", help="Also ask this server to describe its surface.")
@click.option("--keys", metavar="DIR", help="The folder of keys, if the server has them.")
@click.option("--device", metavar="PORT", help="Also read the OpenSourceRIS board on this port.")
@click.option("--env", is_flag=True, help="Only print the shell lines that Companion needs.")
def command(endpoint: str | None, keys: str | None, device: str | None, env: bool) -> int:
    """Check the installation, and give the cure for each fault."""
    if env:
        click.echo(doctor.environment())
        return 0
    findings = list(doctor.check_software())
    findings += [doctor.check_server(endpoint, keys)] if endpoint else []
    findings += [doctor.check_board(device)] if device else []
    for verdict, subject, detail, cure in findings:
        click.echo(f"{verdict:<6}{subject}: {detail}" + (f"\n      cure: {cure}" if cure else ""))
    return int(any(finding.verdict == "FAIL" for finding in findings))
