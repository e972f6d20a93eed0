"""What can happen inside a step: extinctions, switches and requested samples."""
