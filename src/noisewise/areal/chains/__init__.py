"""Starting, tuning, running, recording and stopping chains."""
