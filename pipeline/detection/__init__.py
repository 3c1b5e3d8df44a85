"""Works outwards from the valve, explains as much of the record as it can, and decides which echoes to believe."""
