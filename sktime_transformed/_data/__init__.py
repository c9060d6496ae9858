"""From pandas objects to arrays on a regular calendar, and back."""
