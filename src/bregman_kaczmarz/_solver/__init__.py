"""From arguments to a result: request → task → run → result; and the named methods as stages."""
