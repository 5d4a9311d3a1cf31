"""`rtfilter run`: a supervisor that designs and decides, and a worker process that holds the device."""
