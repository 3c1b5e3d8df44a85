"""Commands from SCADA or the local command line: how they arrive, and how they are carried out."""
