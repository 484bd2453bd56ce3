"""What keeps robots from touching. Nothing here trusts a plan. docs/robots.md has the argument."""
