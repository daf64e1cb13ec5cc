"""Harvest control rules: observations in, regulations out."""
