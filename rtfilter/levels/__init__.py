"""How loud sound is, and when: for the status, the level log and the displays."""
