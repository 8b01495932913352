"""The seven functions of parTreat: the only place that knows the defects of R."""
