"""Statistics on logs: tables in, tables out."""
