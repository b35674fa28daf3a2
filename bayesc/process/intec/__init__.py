"""An InTEC-type model of one stand (Chen et al. 2003). ``docs/intec.md`` marks what is the paper's."""
