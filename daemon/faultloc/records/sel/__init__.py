"""The event reports of SEL relays."""
