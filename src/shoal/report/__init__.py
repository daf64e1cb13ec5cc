"""Charts, the report page, exports and the live server."""
