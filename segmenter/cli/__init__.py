"""Arguments, progress and messages. Heavy modules load only when a command needs them."""
