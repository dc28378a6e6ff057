"""The run folder: writing it, and reading it back. Nothing here executes stored code."""
