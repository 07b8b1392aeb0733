"""Commands on outgoing mail and posts."""

import sys
from pathlib import Path

from faultloc.cli.root import INPUT_FAILED, cli, config_option, example, say
from faultloc.errors import ConfigError


@cli.command("test-email", epilog=example("test-email --config faultloc.yaml"))
@config_option
def test_email(config_path: Path) -> None:
    """Send a test message to every recipient in the config, now."""
    from faultloc.config import load_config
    from faultloc.reporting.mail import MailWriter
    from faultloc.service.delivery.transports import send_mail

    email = load_config(config_path).email
    if email is None:
        raise ConfigError(f"{config_path}: has no `email` section. Add one.")
    recipients = list(dict.fromkeys([*(to for route in email.all_routes for to in route.to), *email.admin]))
    message = MailWriter(email.sender, recipients).notice([("Test message", "Mail from faultloc reaches you.")])
    refusals = send_mail(email, recipients, message.as_bytes())
    for recipient in recipients:
        refusal = refusals.get(recipient)
        say(
            f"{recipient}: "
            + (f"refused {'for good' if refusal.permanent else 'for now'}, {refusal.text}" if refusal else "accepted")
        )
    sys.exit(INPUT_FAILED if refusals else 0)
