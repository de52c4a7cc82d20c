"""All that only the default method needs. Start at `default`, then read `plan`."""
