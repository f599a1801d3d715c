"""Reading a plant's log, as a historian exports it."""
