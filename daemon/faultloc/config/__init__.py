"""The configuration file."""

from faultloc.config.delivery import EmailConfig, OAuthConfig, Relay, Route, WebhookConfig
from faultloc.config.recorders import RecorderConfig, TerminalConfig
from faultloc.config.root import CircuitConfig, Config, load_config

__all__ = [
    "CircuitConfig",
    "Config",
    "EmailConfig",
    "OAuthConfig",
    "RecorderConfig",
    "Relay",
    "Route",
    "TerminalConfig",
    "WebhookConfig",
    "load_config",
]
