"""What the commands share: options, messages and plots."""
