"""The programs that build the documentation site. CONTRIBUTING.md says how to use them."""
