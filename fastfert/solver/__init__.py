"""Batched least squares. Each lane of an array is its own problem; nothing here knows of fertility."""
