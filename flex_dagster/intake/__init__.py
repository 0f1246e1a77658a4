"""From a user's file to the store: imports and the inbox."""
