"""From arguments to a result: request → problem → plan → run → result."""
